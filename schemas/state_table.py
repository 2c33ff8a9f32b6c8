"""A state diagram typed as a table."""

from typing import Any

from pydantic import Field

from sojourn.schemas.base import Name, Spec


class StateTable(Spec):
    """A diagram and its named parameters: numbers, expressions or laws."""

    name: Name
    parameters: dict[str, Any] = Field(default_factory=dict)
