"""Models typed as state tables."""
