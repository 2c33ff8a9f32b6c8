"""Excel and OpenDocument workbooks. `reader` gives their cells, after a survey by each format's module."""
