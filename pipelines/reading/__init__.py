"""From exports as plants have them to validated rows."""
