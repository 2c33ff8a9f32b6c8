"""`--set NAME=VALUE`: which part of a plant each setting is for, and whether before or after the fit."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from sojourn.pipelines.config.toml_text import toml_value
from sojourn.schemas.dotted import split, take_name, with_key
from sojourn.schemas.errors import InputError, nearest
from sojourn.schemas.plant import Plant
from sojourn.schemas.system import System

# Keys below these may address what only the fit will supply.
_FITTED = ("modes", "common_causes", "maintenance", "money")


@dataclass
class Applied:
    """A plant file's tables with the settings put in, and for each system those to repeat after the fit."""

    data: dict[str, Any]
    after_fit: dict[str, dict[str, Any]] = field(default_factory=dict)
    system_keys: list[str] = field(default_factory=list)


def parse_settings(texts: Iterable[str]) -> dict[str, Any]:
    """NAME=VALUE texts as a table."""
    settings = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise InputError(f"'{text}' is not a setting. Write NAME=VALUE, as in crews=2.")
        settings[name.strip()] = toml_value(value)
    return settings


def split_system(key: str, names: list[str]) -> tuple[str, str]:
    """The system that a key is for, and the key within it."""
    parts = split(key)
    if parts[0] == "systems" and len(parts) > 1:
        if (named := take_name(parts[1:], names)) is None:
            raise InputError(f"{key}: no system is named '{parts[1]}'. {nearest(parts[1], names)}")
        if not named[1]:
            raise InputError(f"{key}: name one of the system's keys, as in {key}.crews.")
        return named[0], ".".join(named[1])
    if not names:
        raise InputError(f"{key}: not a key of the plant, which has no system. Add a [[systems]] table.")
    if len(names) > 1:
        raise InputError(f"{key}: the plant has several systems. Say which, as in systems.{names[0]}.{key}.")
    return names[0], key


def apply_settings(data: dict[str, Any], settings: Mapping[str, Any]) -> Applied:
    """Put the settings into a parsed plant file, as though it had said so."""
    applied = Applied(data)
    for key, value in settings.items():
        try:
            if _is_plant_key(split(key)):
                applied.data = with_key(applied.data, key, value)[0]
            else:
                _set_in_system(applied, key, value)
        except InputError as error:
            error.key = _path(key, applied.data)
            raise
    return applied


def _path(key: str, data: Mapping[str, Any]) -> tuple[str, ...]:
    """Where a setting goes in the plant file."""
    with suppress(InputError):
        if not _is_plant_key(split(key)):
            name, inner = split_system(key, list(_systems(data)))
            return ("systems", name, *split(inner))
    return tuple(split(key))


def _systems(data: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    listed = data.get("systems")
    return {str(s.get("name")): s for s in listed if isinstance(s, dict)} if isinstance(listed, list) else {}


def _is_plant_key(parts: list[str]) -> bool:
    # `units` alone is a system's list; `units.K1.retired` is the plant's table of dates.
    if parts[0] in ("systems", "units"):
        return (len(parts) > 1) == (parts[0] == "units")
    return parts[0] in Plant.model_fields


def _set_in_system(applied: Applied, key: str, value: Any) -> None:
    systems = _systems(applied.data)
    name, inner = split_system(key, list(systems))
    head, *rest = split(inner)
    is_parameter = "model" in systems[name] and (head == "parameters" or head not in System.model_fields)
    fitted = bool(rest) and head in _FITTED and "model" not in systems[name]
    if is_parameter or fitted:
        applied.after_fit.setdefault(name, {})[inner] = value
    if is_parameter or (fitted and not _given(systems[name], inner, value)):
        return
    applied.data = with_key(applied.data, f"systems.{name}.{inner}", value)[0]
    applied.system_keys.append(head)


def _given(system: dict[str, Any], key: str, value: Any) -> bool:
    """Whether the file already has the table or law that `key` goes into."""
    try:
        paths = with_key(system, key, value)[1]
    except InputError:
        return False
    for path in paths:
        node: Any = system
        for step in path[:-1]:
            if isinstance(node, dict) and step not in node:
                return False
            node = node[step]
    return True
