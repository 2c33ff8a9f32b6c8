"""Changing a model by the names that users type: a state table's parameters or a system's dotted keys."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from sojourn.reliability.inputs import Edit, Model
from sojourn.schemas.base import checked
from sojourn.schemas.dotted import split, take_name, with_key
from sojourn.schemas.errors import InputError
from sojourn.schemas.keys import KeyPath, changed, value_at
from sojourn.schemas.state_table import StateTable
from sojourn.schemas.system import System

_BY_CATEGORY = ("cost_per_busy_hour", "cost_per_job")


def setting(model: Model, values: Mapping[str, Any]) -> Edit:
    """An edit that sets these values. They are checked once, on `model`, so that each use is cheap."""
    edited, paths = _set_system(model, values) if isinstance(model, System) else _set_table(model, values)
    return partial(changed, changes={path: value_at(edited, path) for path in paths})


def value_of(model: Model, key: str) -> float | None:
    """The number that `key` has now; None if it has none, or several."""
    if isinstance(model, StateTable):
        from sojourn.reliability.models import tables

        name, rest = _parameter(model, key)
        tables.parameter_path(model, name)
        try:
            found = [value_at(tables.value_of(model, name), tuple(rest))]
        except (InputError, AttributeError):
            return None
    else:
        parts = _within(model, key)
        model = _amounts_spelt_out(model, parts)
        paths = with_key(model, ".".join(parts), 1.0)[1]
        try:
            reached = [value_at(model, path) for path in paths]
        except (AttributeError, KeyError, TypeError):
            return None
        found = [getattr(value, parts[-1], value) for value in reached]
    if isinstance(found[0], int | float) and all(value == found[0] for value in found):
        return found[0]
    return None


def _within(system: System, key: str) -> list[str]:
    """The key's parts, without a leading `systems.NAME`."""
    parts = split(key)
    if parts[0] == "systems" and (named := take_name(parts[1:], [system.name])) and named[1]:
        return named[1]
    return parts


def _set_system(system: System, values: Mapping[str, Any]) -> tuple[System, list[KeyPath]]:
    keys = {key: _within(system, key) for key in values}
    for parts in keys.values():
        system = _amounts_spelt_out(system, parts)
    data: Any = system
    paths: list[KeyPath] = []
    for key, value in values.items():
        data, reached = with_key(data, ".".join(keys[key]), value)
        # Only what can be fitted differs between draws; the rest is put in whole, as it may be new.
        paths += [
            path if path[0] in ("modes", "common_causes", "maintenance") else path[:1] for path in reached
        ]
    return checked(System, data, ", ".join(values)), paths


def _amounts_spelt_out(system: System, parts: list[str]) -> System:
    """Turn one amount for all categories into one for each, when a key is about to pick a category."""
    if system.money and len(parts) > 2 and parts[0] == "money" and parts[1] in _BY_CATEGORY:
        amount = getattr(system.money, parts[1])
        if not isinstance(amount, dict):
            return changed(system, {("money", parts[1]): dict.fromkeys(system.categories, amount)})
    return system


def _parameter(table: StateTable, key: str) -> tuple[str, list[str]]:
    """A key's parameter, and what follows it, such as the mean of a law."""
    parts = split(key)
    if "parameters" in parts[:-1]:
        parts = parts[parts.index("parameters") + 1 :]
    elif parts[0] == "systems" and (named := take_name(parts[1:], [table.name])) and named[1]:
        parts = named[1]
    return parts[0], parts[1:]


def _set_table(table: StateTable, values: Mapping[str, Any]) -> tuple[StateTable, list[KeyPath]]:
    from sojourn.reliability.models import tables

    given: dict[str, Any] = {}
    for key, value in values.items():
        name, rest = _parameter(table, key)
        if rest:
            present = {name: given[name] if name in given else tables.value_of(table, name)}
            value = with_key(present, ".".join([name, *rest]), value)[0][name]
        given[name] = value
    return tables.with_parameters(table, given), [tables.parameter_path(table, name) for name in given]
