"""From exports to valid rows: `files` gives `cells`, and `to_records` takes them through the other steps."""
