"""Files, databases and frames as sheets of text cells. Nothing here knows what a column means."""
