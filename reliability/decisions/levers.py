"""The inputs of a model that can be turned up or down, and how much each one matters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from sojourn.reliability import engine
from sojourn.reliability.forecast import Forecast
from sojourn.reliability.inputs import Edit, Model
from sojourn.schemas.keys import KeyPath, changed, value_at
from sojourn.schemas.laws import AnyLaw
from sojourn.schemas.results.systems import Sensitivity
from sojourn.schemas.state_table import StateTable
from sojourn.schemas.system import System

RISE = 1.1
# A simulation's noise would drown a 10% step, so it takes a long one either way and scales the result back.
_SIMULATED_STEP = 1.5


@dataclass(frozen=True)
class Lever:
    """Numbers or laws that move together. A law at a `faster` path is squeezed, so that its rate rises."""

    name: str
    key: str
    paths: tuple[KeyPath, ...]
    faster: bool = False

    def times(self, factor: float) -> Edit:
        return partial(self._scaled, factor)

    def _scaled(self, factor: float, model: Model) -> Model:
        changes: dict[KeyPath, object] = {}
        for path in self.paths:
            value = value_at(model, path)
            if isinstance(value, AnyLaw):
                changes[path] = value.scaled(1 / factor if self.faster else factor)
            else:
                changes[path] = min(value * factor, 1.0) if path[-1] == "probability" else value * factor
        return changed(model, changes)


def repair_lever(system: System, category: str) -> Lever:
    paths = _paths("modes", system.modes, category, "repair")
    return Lever(f"repair time ({category})", f"modes.{category}.repair.mean", paths)


def shock_lever(system: System) -> Lever:
    paths = tuple(("common_causes", position, "rate") for position in range(len(system.common_causes)))
    return Lever("rate of joint failures", "common_causes.rate", paths)


def _paths(group: str, entries: Sequence[object], category: str, key: str) -> tuple[KeyPath, ...]:
    return tuple(
        (group, position, key)
        for position, entry in enumerate(entries)
        if value_at(entry, ("category",)) == category and value_at(entry, (key,)) is not None
    )


def levers(model: Model) -> list[Lever]:
    if isinstance(model, StateTable):
        from sojourn.reliability.models import tables

        return [Lever(name, name, (path,)) for name, path in tables.inputs(model).items()]
    found = []
    for category in model.categories:
        for group, key, label, leaf, faster in (
            ("modes", "failure", "failure rate", ".rate", True),
            ("modes", "repair", "repair time", ".mean", False),
            ("common_causes", "rate", "rate of joint failures", "", False),
            ("common_causes", "repair", "length of joint outages", ".mean", False),
            ("maintenance", "every", "interval of planned work", ".mean", False),
            ("maintenance", "duration", "length of planned work", ".mean", False),
        ):
            if paths := _paths(group, getattr(model, group), category, key):
                alone = group != "modes" and {entry.category for entry in getattr(model, group)} == {category}
                name = label if alone else f"{label} ({category})"
                found.append(Lever(name, f"{group}.{category}.{key}{leaf}", paths, faster))
    if model.crew_delay:
        found.append(Lever("crew delay", "crew_delay.mean", (("crew_delay",),)))
    if model.start_failure:
        path = ("start_failure", "probability")
        found.append(Lever("chance of a failed start", "start_failure.probability", (path,)))
    for category in model.spares:
        key = f"spares.{category}.lead_time.mean"
        found.append(Lever(f"lead time of parts ({category})", key, (("spares", category, "lead_time"),)))
    return found


def sensitivities(model: Model, base: Forecast, chosen: Sequence[Lever]) -> list[Sensitivity]:
    """The change in a year's down time and profit when each lever rises by 10%, largest first.

    All are solved in one batch, so that an approximation or a simulation errs alike on both sides.
    """
    simulated = base.measures["unavailability"].method == "simulated"
    low, high = (1 / _SIMULATED_STEP, _SIMULATED_STEP) if simulated else (1.0, RISE)
    lows = [lever.times(low)(model) for lever in chosen] if simulated else [model]
    batch = engine.solve_many([*lows, *(lever.times(high)(model) for lever in chosen)])
    down, profit = (
        (batch[key][len(lows) :] - batch[key][: len(lows)]) * (RISE - 1) / (high - low)
        for key in ("down_hours_per_year", "profit_per_year")
    )
    found = [
        Sensitivity(input=lever.name, key=lever.key, down_hours_per_year=hours, profit_per_year=money)
        for lever, hours, money in zip(chosen, down.tolist(), profit.tolist(), strict=True)
    ]
    return sorted(found, key=lambda one: (-abs(one.down_hours_per_year or 0), -abs(one.profit_per_year or 0)))
