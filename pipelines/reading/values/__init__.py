"""Dates, durations, numbers and names, as people and programs spell them."""
