"""The demo plant and the published models."""
