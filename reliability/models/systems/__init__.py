"""Models built from a plant file's systems."""
