"""Warnings about what the fits rest on, and about rules of the system that the log contradicts."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sojourn.reliability.estimation.group_fits import ASSUMED_REPAIR_HOURS, GroupFits, Selection
from sojourn.reliability.estimation.history.outages import FINISHED, OPEN, PLANNED
from sojourn.reliability.estimation.history.spans import HOUR_MS
from sojourn.reliability.estimation.lifetimes.rates import FEW_EVENTS
from sojourn.reliability.estimation.notices import figure, notice, span
from sojourn.reliability.estimation.rule_warnings import contradicted_rules
from sojourn.reliability.wording.intervals import GIVE_REPAIRS, NO_REPAIRS
from sojourn.schemas.errors import nearest
from sojourn.schemas.helpers.arrays import Ints
from sojourn.schemas.helpers.wording import counted, quoted
from sojourn.schemas.results.common import Notice
from sojourn.schemas.system import System

# A duration is a default value if this share of a category's are equal to it, and three times as many as to
# any other.
DEFAULT_SHARE = 0.4
# Shorter equal outages are real: automatic resets.
SHORTEST_DEFAULT = HOUR_MS // 4
_GIVE_REPAIR = "Give `repair` in `[[systems.modes]]` from what you know."


def cautions(study: GroupFits, fitted_failures: list[str], fitted_repairs: list[str]) -> Iterator[Notice]:
    """The two lists have the categories whose fitted laws the forecast depends on."""
    yield from _thin_failures(study, fitted_failures)
    yield from _thin_repairs(study, fitted_repairs)
    yield from _odd_durations(study, fitted_repairs)
    yield from study.work.warnings
    yield from _in_planned_work(study)
    if (system := study.group.system) and not system.model:
        yield from _unmatched_modes(study, system)
        yield from contradicted_rules(study, system)
        yield from _waits_twice(study, system, fitted_repairs)


def _thin_failures(study: GroupFits, categories: list[str]) -> Iterator[Notice]:
    group = study.group
    events = {name: int(study.rate(Selection(name)).events) for name in categories}
    few = [
        name for name in categories if events[name] < FEW_EVENTS and name not in study.plant.estimation.priors
    ]
    remedy = "Add more history, or state what you know in `[estimation.priors]`."
    if few and not group.while_running.any():
        highest_rate = study.rate(Selection()).estimate.high or math.inf
        yield notice(
            group.system,
            "no-failures",
            f"No unit failed while running in {figure(group.exposure.sum())} hours. The log shows only that "
            f"the MTBF is above {figure(1 / highest_rate)} hours; the forecast assumes half a failure in "
            f"each category. Read the cautious end of each range. {remedy}",
            serious=True,
        )
    elif few:
        yield notice(
            group.system,
            "few-failures",
            f"There are fewer than {FEW_EVENTS} failures in {quoted(few)}, so the fits are rough and their "
            f"ranges wide. {remedy}",
            serious=len(few) == len(categories) and sum(events.values()) < FEW_EVENTS,
        )


def _thin_repairs(study: GroupFits, categories: list[str]) -> Iterator[Notice]:
    system, failures = study.group.system, study.group.failures
    ended = {name: failures.ending[study.chosen(Selection(name))] for name in categories}
    none = [name for name in categories if not (ended[name] == FINISHED).any()]
    if not none or study.plant.estimation.repair:
        return
    if study.repair(Selection(none[0])).source == "placeholder":
        if system:
            message = f"{NO_REPAIRS} There is therefore no availability, down time or advice. {GIVE_REPAIRS}"
            yield notice(system, "no-repairs", message, serious=True)
    elif study.repairs_finished:
        yield notice(
            system,
            "repair-borrowed",
            f"No repair has finished in {quoted(none)}, so the repair time comes from the other categories, "
            f"or from the open orders if they have lasted far longer. {_GIVE_REPAIR}",
        )
    elif (failures.ending == OPEN).any():
        yield notice(
            system,
            "repairs-all-open",
            "No repair has finished: the log shows only how long "
            f"{counted((failures.ending == OPEN).sum(), 'open order')} lasted so far. The repair time is a "
            f"guess from that, and so is the forecast. {_GIVE_REPAIR}",
            serious=True,
        )
    else:
        yield notice(
            system,
            "no-repairs",
            f"The log has no repair to fit, so the forecast assumes {ASSUMED_REPAIR_HOURS:g} h on average, "
            f"give or take a factor of ten. That is a placeholder, not a finding. {_GIVE_REPAIR}",
            serious=True,
        )


def _odd_durations(study: GroupFits, used: list[str]) -> Iterator[Notice]:
    group, failures = study.group, study.group.failures
    done = failures.counted & (failures.ending == FINISHED)
    lengths = failures.end - np.where(
        failures.work_start <= failures.end, failures.work_start, failures.start
    )
    defaults: dict[int, dict[str, int]] = {}
    zeros: dict[str, int] = {}
    for name in study.categories:
        own = lengths[done & study.chosen(Selection(name))]
        if np.count_nonzero(own == 0) >= max(0.05 * len(own), 1):
            zeros[name] = int(np.count_nonzero(own == 0))
        if (length := _default_length(own, group.resolution)) is not None:
            defaults.setdefault(length, {})[name] = int(np.count_nonzero(own == length))
    for length, counts in defaults.items():
        equal = int(np.count_nonzero(done & (lengths == length)))
        yield notice(
            group.system,
            "default-duration",
            f"{equal:,} of {counted(done.sum(), 'outage')} last exactly {span(length / HOUR_MS)}, mostly in "
            f"{quoted(list(counts))}. That looks like a default value, not a measurement, and the "
            f"forecast's down time is only as right as it is. Record the real times. {_GIVE_REPAIR}",
            serious=equal > 0.2 * done.sum() and any(name in used for name in counts),
        )
    if zeros:
        yield notice(
            group.system,
            "zero-durations",
            f"{sum(zeros.values()):,} of {counted(done.sum(), 'outage')}, in {quoted(list(zeros))}, end at "
            "the moment they begin. They count as failures with a very short repair. If the log does not "
            f"record how long they took, the forecast shows too little down time. {_GIVE_REPAIR}",
            serious=sum(zeros.get(name, 0) for name in used) > 0.5 * done.sum(),
        )


def _default_length(lengths: Ints, resolution: int) -> int | None:
    """A length that most outages share, unless a coarse clock is enough to explain that."""
    values, counts = np.unique(lengths[lengths > 0], return_counts=True)
    if not len(values):
        return None
    most, length = int(counts.max()), int(values[counts.argmax()])
    if length < SHORTEST_DEFAULT:
        return None
    if len(values) == 1 and most == len(lengths):
        return length if most >= 3 else None
    stands_out = most >= max(FEW_EVENTS, DEFAULT_SHARE * len(lengths), 3 * np.sort(np.append(counts, 0))[-2])
    return length if stands_out and (length > 2 * resolution or most >= 0.9 * len(lengths)) else None


def _in_planned_work(study: GroupFits) -> Iterator[Notice]:
    failures = study.group.failures
    inside = int((failures.counted & (failures.began == PLANNED)).sum())
    if inside > 0.05 * failures.counted.sum():
        yield notice(
            study.group.system,
            "failures-in-planned-work",
            f"{inside:,} of {counted(failures.counted.sum(), 'failure')} began while the unit was in "
            "preventive maintenance. They count in the unit's failures and repair times, but not in the "
            "rate per running hour, so the forecast leaves their down time out. Check that `planned` picks "
            "only work that stops a unit.",
            serious=inside > 0.25 * failures.counted.sum(),
        )


def _unmatched_modes(study: GroupFits, system: System) -> Iterator[Notice]:
    own = dict.fromkeys(mode.category for mode in system.modes)
    unmatched = [name for name in own if name not in (*study.group.categories, *study.plant.categories)]
    if unmatched and (added := [name for name in study.categories if name not in own]):
        yield notice(
            system,
            "mode-not-in-log",
            f"The log has no category {quoted(unmatched)}, so these modes come on top of the fitted "
            f"{quoted(added)} and replace nothing. To replace a fitted distribution, give its category. "
            f"{nearest(unmatched[0], added)}",
        )


def _waits_twice(study: GroupFits, system: System, fitted_repairs: list[str]) -> Iterator[Notice]:
    waits = [key for key in ("crew_delay", "spares") if getattr(system, key)]
    if waits and fitted_repairs and not (study.group.failures.work_start <= study.group.failures.end).any():
        yield notice(
            system,
            "wait-counted-twice",
            f"The forecast adds the wait from `{'` and `'.join(waits)}` to repair times that may already "
            "include it, because the log does not say when work began. Map `repair_started_at`, or give "
            "`repair` in `[[systems.modes]]`.",
        )
