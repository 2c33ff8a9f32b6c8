"""A plant file's `[[scenarios]]` as edits of a model."""

from collections.abc import Iterator, Mapping
from typing import Any

from sojourn.reliability.edits import setting
from sojourn.reliability.inputs import Edit, Model
from sojourn.schemas.errors import InputError
from sojourn.schemas.plant import Scenario


def scenario_edit(model: Model, scenario: Scenario) -> Edit:
    try:
        return setting(model, dict(_dotted(scenario.changes, "")))
    except InputError as error:
        raise InputError(f"scenarios.{scenario.name}.set: {error}") from None


def _dotted(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted dotted key as nested tables; this puts the dots back. A law stays whole."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value and "dist" not in value:
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
