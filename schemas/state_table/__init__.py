"""A state diagram typed as a table: its format, its expressions and its checks."""

from sojourn.schemas.state_table.table import StateTable

__all__ = ["StateTable"]
