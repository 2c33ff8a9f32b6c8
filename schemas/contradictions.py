"""Settings of a system that cannot hold together. Each message names both sides."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sojourn.schemas.system import System


def contradictions(system: System) -> list[str]:
    """Every fault that shows before any law is fitted."""
    faults = []
    count = len(system.unit_names)
    if system.needed > count:
        faults.append(
            f"`needed` is {system.needed} but `units` has only {count}. Lower `needed`, or list more units."
        )
    return faults
