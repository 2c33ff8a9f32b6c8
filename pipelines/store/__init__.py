"""The SQLite store, which keeps the raw cells of every export that was imported."""
