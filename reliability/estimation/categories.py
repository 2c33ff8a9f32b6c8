"""Which categories of a group's log get fits of their own."""

import numpy as np

from sojourn.reliability.estimation.history.group import Group
from sojourn.reliability.estimation.history.outages import HIDDEN
from sojourn.schemas.helpers.arrays import Ints
from sojourn.schemas.plant import Plant


def failure_categories(plant: Plant, group: Group) -> tuple[str, ...]:
    """Those with a failure in the window, and those that the plant file expects failures in.

    They are in the plant file's order, and then in that of their first failures, whatever their names.
    A category that has only hidden failures is no way in which running units fail.
    """
    system, failures = group.system, group.failures
    failed = _names(group, failures.category[failures.counted & (failures.began != HIDDEN)])
    planned = _names(group, group.planned.category)
    expected = {*plant.categories} - planned if len(plant.systems) == 1 or not failed else set()
    known = {*plant.categories, *group.categories}
    names = failed | expected | (known & {*plant.estimation.priors, *_named_by_system(plant, group)})
    if system and system.hidden and system.hidden.category not in {mode.category for mode in system.modes}:
        names -= {system.hidden.category} - failed
    if not names and not (system and system.modes):
        return ("all",)
    first = np.full(len(group.categories), group.end)
    np.minimum.at(first, failures.category, failures.start)
    logged = [group.categories[code] for code in np.argsort(first, kind="stable")]
    return tuple(name for name in dict.fromkeys([*plant.categories, *logged]) if name in names)


def planned_category(plant: Plant, group: Group) -> str:
    """The log's own name for planned work, if it has one that no failure shares."""
    failed, own = _names(group, group.failures.category), _names(group, group.planned.category)
    choices = [*(own if len(own) == 1 and own <= plant.categories.keys() else ()), "planned", "planned work"]
    return next((name for name in choices if name not in failed), "planned maintenance")


def _names(group: Group, codes: Ints) -> set[str]:
    return {group.categories[i] for i in np.flatnonzero(np.bincount(codes))}


def _named_by_system(plant: Plant, group: Group) -> set[str]:
    system = group.system
    if system is None:
        return set()
    prices = (system.money.cost_per_busy_hour, system.money.cost_per_job) if system.money else ()
    tables = (*prices, system.spares, system.repair_order)
    names = {name for table in tables if isinstance(table, dict | tuple) for name in table}
    unfitted = {mode.category for mode in system.modes if not (mode.failure and mode.repair)}
    return (names - {*system.categories, planned_category(plant, group)}) | unfitted
