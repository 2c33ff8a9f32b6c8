"""The SQLite store of raw rows."""
