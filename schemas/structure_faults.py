"""Faults in the keys that say when a system is up. While there is one, it has no structure function."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from sojourn.schemas.errors import nearest
from sojourn.schemas.helpers.wording import in_prose, quoted
from sojourn.schemas.rules.blocks import Block

if TYPE_CHECKING:
    from sojourn.schemas.system import System

MAX_STRUCTURE_UNITS = 1_000
_MOST_LISTED = 10


def structure_faults(system: System) -> Iterator[str]:
    """A message for each fault in `needed`, `structure`, `capacities` and `needed_capacity`."""
    names = system.unit_names
    given = [f"`{k}`" for k in ("needed", "structure", "needed_capacity") if getattr(system, k) is not None]
    if len(given) > 1:
        yield f"{in_prose(given)} each say when the system is up. Keep one of them."
    elif bool(system.capacities) != (system.needed_capacity is not None):
        yield "`capacities` and `needed_capacity` go together. Give both in place of `needed`, or neither."
    elif not given:
        yield "needed: this key is missing. Add it, or a `structure` or `needed_capacity` in its place."
    elif system.needed is not None:
        if system.needed > len(names):
            yield (
                f"`needed` is {system.needed} but `units` has only {len(names)}. "
                "Lower it, or list more units."
            )
    elif len(names) > MAX_STRUCTURE_UNITS:
        yield (
            f"`units` has {len(names):,} units, over the limit of {MAX_STRUCTURE_UNITS:,} for a system with "
            f"{given[0]}. Split the system."
        )
    elif system.structure is not None:
        yield from _same_units("structure", system.structure.unit_names(), names, "is in no block of")
        yield from _block_names(system.structure)
    else:
        faults = list(_same_units("capacities", system.capacities, names, "has no entry in"))
        yield from faults
        if not faults and len(set(names)) == len(names) and not system.logic.up([True] * len(names)):
            yield (
                f"`needed_capacity` is {system.needed_capacity:g} but the `capacities` add up to only "
                f"{sum(system.capacities.values()):g}. Lower it, or list more units."
            )


def _same_units(key: str, used: Collection[str], units: tuple[str, ...], lacks: str) -> Iterator[str]:
    known, present = set(units), set(used)
    unused = [name for name in units if name not in present]
    unknown = [name for name in used if name not in known]
    for name in unknown[:_MOST_LISTED]:
        yield f"`{key}` has '{name}', which is not in `units`. {nearest(name, unused or units)}"
    if len(unused) > len(unknown):
        each = "" if len(unused) == 1 else "each of "
        yield f"{each}{quoted(unused)} {lacks} `{key}`. Add it there, or remove it from `units`."


def _block_names(root: Block) -> Iterator[str]:
    named: dict[str, Block] = {}
    for block in root.blocks():
        if block.name is not None and named.setdefault(block.name, block) != block:
            yield f"`structure` has two different blocks with the `name` '{block.name}'. Rename one."
