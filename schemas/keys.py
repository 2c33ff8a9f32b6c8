"""Addressing and changing the values inside a system, a state table or a plant."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel

from sojourn.schemas.laws import AnyLaw

# Field names, dictionary keys and list positions, as in ("modes", 0, "failure", "rate").
KeyPath = tuple[str | int, ...]
Changes = Mapping[KeyPath, Any]

T = TypeVar("T")


def value_at(node: Any, path: KeyPath) -> Any:
    """The value at `path`. Every law also has a "mean"."""
    for step in path:
        node = getattr(node, str(step)) if isinstance(node, BaseModel) else node[step]
    return node


def changed(spec: T, changes: Changes) -> T:
    """A copy with these values put in, unchecked, that shares all other parts with `spec`.

    Setting a law's "mean" stretches the law in time and keeps its shape.
    """
    for path, value in changes.items():
        spec = _put(spec, path, value)
    return spec


def _put(node: Any, path: KeyPath, value: Any) -> Any:
    if not path:
        return value
    step, rest = path[0], path[1:]
    if step == "mean" and isinstance(node, AnyLaw):
        return node.scaled(value / node.mean)
    if isinstance(node, BaseModel):
        return node.model_copy(update={str(step): _put(getattr(node, str(step)), rest, value)})
    if isinstance(step, int):
        return (*node[:step], _put(node[step], rest, value), *node[step + 1 :])
    return {**node, step: _put(node.get(step), rest, value)}
