"""From exports to valid rows: `sources` gives cells, `values` parses them, and the rest maps and checks."""
