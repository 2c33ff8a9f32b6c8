"""Versions of a system in which some units never fail."""

from collections.abc import Collection, Iterator, Sequence
from math import comb
from typing import Any

from sojourn.schemas.laws import Exponential
from sojourn.schemas.system import CommonCause, Mode, System

_NEVER = Exponential(rate=0.0)
_HARDLY = 1e16


def never_failing(system: System, spared: Collection[str]) -> System:
    """The system with these units proof against every kind of failure. Their planned work goes on."""
    names = system.unit_names
    changes: dict[str, Any] = {
        "modes": tuple(part for mode in system.modes for part in _modes(mode, names, spared)),
        "common_causes": tuple(
            part for cause in system.common_causes for part in _causes(cause, names, spared)
        ),
    }
    for key, never in (("hidden", {"failure": _NEVER}), ("start_failure", {"probability": 0.0})):
        if rule := getattr(system, key):
            others = _others(rule.units or names, spared)
            changes[key] = rule.model_copy(update={"units": others} if others else never)
    return system.model_copy(update=changes)


def hardly_failing(system: System, spared: Collection[str]) -> System | None:
    """`never_failing` to sixteen digits, but with the system's own states. None unless rates alone differ."""
    modes, names = [], system.unit_names
    for mode in system.modes:
        if others := _others(units := mode.units or names, spared):
            if len(others) < len(units):
                return None
            modes.append(mode)
        elif mode.failure and mode.failure.memoryless:
            modes.append(mode.model_copy(update={"failure": mode.failure.scaled(_HARDLY)}))
        else:
            return None
    if system.common_causes or system.hidden or system.start_failure:
        return None
    return system.model_copy(update={"modes": tuple(modes)})


def only_failing(system: System, units: Collection[str]) -> System:
    """The system in which no other unit than these is ever out, for any reason."""
    spared = set(system.unit_names).difference(units)
    plans = [
        work.model_copy(update={"units": kept})
        for work in system.maintenance
        if (kept := _others(work.units or system.unit_names, spared))
    ]
    alone = never_failing(system, spared).model_copy(update={"maintenance": tuple(plans), "money": None})
    if isinstance(system.repair_order, str):
        return alone
    known = {*alone.categories, *alone.unit_names}
    order = tuple(name for name in system.repair_order if name in known)
    return alone.model_copy(update={"repair_order": order or "first-failed"})


def _others(units: Sequence[str], spared: Collection[str]) -> tuple[str, ...]:
    return tuple(name for name in units if name not in spared)


def _modes(mode: Mode, names: Sequence[str], spared: Collection[str]) -> Iterator[Mode]:
    """The spared units keep the mode at a rate of zero, since other rules may name its category."""
    units = mode.units or names
    if others := _others(units, spared):
        yield mode if len(others) == len(units) else mode.model_copy(update={"units": others})
    if proof := tuple(name for name in units if name in spared):
        yield mode.model_copy(update={"units": proof, "failure": _NEVER})


def _causes(cause: CommonCause, names: Sequence[str], spared: Collection[str]) -> Iterator[CommonCause]:
    """A pick that falls on a spared unit is lost, so the number hit among the others is hypergeometric."""
    units = cause.units or names
    others, size = _others(units, spared), cause.size or len(units)
    if not others:
        yield cause.model_copy(update={"rate": 0.0})
    for hit in range(1, min(size, len(others)) + 1):
        if ways := comb(len(others), hit) * comb(len(units) - len(others), size - hit):
            rate = cause.rate * (ways / comb(len(units), size))
            yield cause.model_copy(update={"rate": rate, "units": others, "size": hit})
