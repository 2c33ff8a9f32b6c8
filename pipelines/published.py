"""The published standby models, which ship as state tables in `sojourn.data`."""

from __future__ import annotations

import tomllib
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from sojourn.schemas.errors import InputError, nearest

if TYPE_CHECKING:
    from sojourn.schemas.state_table import StateTable

_NAMES = ("two-unit-first-failed", "two-unit-last-failed", "three-unit", "four-unit", "workload")


def names() -> dict[str, str]:
    """Each model's name and title."""
    return {name: read(name)["title"] for name in _NAMES}


def load(name: str) -> StateTable:
    """The model with its printed parameters."""
    # Imported here so that listing the models needs neither pydantic nor numpy.
    from sojourn.schemas.base import checked
    from sojourn.schemas.state_table import StateTable

    if name not in _NAMES:
        raise InputError(f"no published model is named '{name}'. {nearest(name, _NAMES)}")
    return checked(StateTable, read(name), name)


def read(name: str) -> dict[str, Any]:
    return tomllib.loads((files("sojourn.data") / "models" / f"{name}.toml").read_text(encoding="utf-8"))
