"""What data looks like: plant files, state tables, tables of rows and results."""
