"""From exports to valid rows: `sources` give `cells`; then `sheets`, `rows`, `checks` and `versions`."""
