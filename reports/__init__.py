"""Results in; HTML, Excel, charts and terminal text out."""
