"""Exact lumping: like units become a group that needs only a count, and like modes become one."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from sojourn.reliability.models.systems.state_space.group_logic import GroupLogic
from sojourn.reliability.models.systems.state_space.reduced import (
    Booking,
    LikeUnits,
    ReducedSystem,
    Task,
    Trigger,
)
from sojourn.reliability.models.systems.state_space.timers import at_rate, mixed, shares_of


def lumped(units: Sequence[LikeUnits], rules: ReducedSystem, *, structured: bool) -> ReducedSystem:
    """The rules with these single units in groups. If `structured`, their `logic` says which units run."""
    holds = any(rules.can_wait(trigger) for unit in units for trigger in unit.triggers)
    if structured:
        members = _interchangeable(units, rules, holds)
        groups = [replace(units[like[0]], names=tuple(units[i].names[0] for i in like)) for like in members]
        steady = [rules.hot or not rules.logic.may_idle[like].any() for like in members]
        rules = replace(rules, structure=GroupLogic(rules.logic, members, hot=rules.hot))
    else:
        groups = _grouped(units, rules, holds)
        steady = [
            _always_run(ahead, rules) for ahead in np.cumsum([group.count for group in groups]).tolist()
        ]
    merged: dict[Hashable, tuple[Trigger, ...]] = {}
    finished = []
    for group, always_run in zip(groups, steady, strict=True):
        key = (group.triggers, always_run and not holds)
        if key not in merged:
            merged[key] = _merged(group.triggers, rules, steady=key[1])
        finished.append(replace(group, triggers=merged[key]))
    return replace(rules, groups=tuple(finished))


def _queued_by_place(rules: ReducedSystem) -> bool:
    """Whether a shock's jobs wait in the order of their units in the list."""
    return any(not shock.joint for shock in rules.shocks) and (rules.crews is not None or bool(rules.stores))


class _Seat(NamedTuple):
    """A unit in a gate. `position` is None if the gate calls all its parts. The first are `chosen`."""

    weight: float
    position: int | None
    chosen: bool


def _interchangeable(units: Sequence[LikeUnits], rules: ReducedSystem, holds: bool) -> list[list[int]]:
    """The positions of each set of like units that have the same weights in the same gates.

    They must follow each other in every gate that chooses among its parts, unless they are sure to run and
    to be chosen. Those that may be idle must carry no age or hidden fault. Where a rule goes down the list of
    units, they must follow each other there too.
    """
    places: list[dict[int, _Seat]] = [{} for _ in units]
    for g, gate in enumerate(rules.logic.gates):
        chooses, ahead = not gate.hot and sum(gate.weights[:-1]) >= gate.threshold, 0.0
        for position, (part, weight) in enumerate(zip(gate.parts, gate.weights, strict=True)):
            if part < len(units):
                places[part][g] = _Seat(weight, position if chooses else None, ahead < gate.threshold)
            ahead += weight
    by_list = _queued_by_place(rules) or rules.start_failure is not None or rules.hidden
    idles = rules.logic.may_idle & (not rules.hot)

    def joins(i: int, like: list[int]) -> bool:
        if holds or (by_list and like[-1] != i - 1):
            return False
        steady = not idles[i] and not idles[like].any()
        ageless = all(t.timer.exponential and t.clock != "hidden" for t in units[i].triggers)
        return (steady or ageless) and all(
            rules.hot
            or seat.position is None
            or (steady and all(places[each][g].chosen for each in (*like, i)))
            or [places[each][g].position for each in like]
            == [*range(seat.position - len(like), seat.position)]
            for g, seat in places[i].items()
        )

    members: list[list[int]] = []
    latest: dict[Hashable, list[int]] = {}
    for i, unit in enumerate(units):
        weights = tuple((g, seat.weight) for g, seat in places[i].items())
        likeness = (unit.triggers, unit.rank, unit.start_task, unit.hit, unit.idle, weights)
        if (like := latest.get(likeness)) and joins(i, like):
            like.append(i)
        else:
            members.append([i])
            latest[likeness] = members[-1]
    return members


def _always_run(position: int, rules: ReducedSystem) -> bool:
    """Whether the first `position` units run whenever they are sound and the system is not stopped."""
    return rules.hot or position <= min(level.running for level in rules.levels)


def _grouped(units: Sequence[LikeUnits], rules: ReducedSystem, holds: bool) -> list[LikeUnits]:
    """Join like units, unless their places in the list matter.

    Places decide which units run, whose due work begins first, and the order of a shock's jobs. Like
    neighbours can still be joined if they carry no age or due work that would tell them apart. Like units
    that always run can be joined from anywhere if the other two rules are absent.
    """
    queued_by_place = _queued_by_place(rules)
    by_place = holds or queued_by_place
    # Work that begins as a unit comes back calls an idle one or not, depending on that unit's place.
    recalls = holds and rules.start_failure is not None
    joined: dict[Hashable, list[LikeUnits]] = {}
    position = 0
    for likeness, neighbours in groupby(units, lambda u: (u.triggers, u.rank, u.start_task, u.hit)):
        run = list(neighbours)
        aged = any(not trigger.timer.exponential for trigger in run[0].triggers)
        waits = sum(rules.can_wait(trigger) for trigger in run[0].triggers)
        start, end = position, position + len(run)
        for unit in run:
            position += 1
            steady = _always_run(position, rules)
            if steady and not by_place and (aged or _always_run(end, rules)):
                joined.setdefault(likeness, []).append(unit)
            elif aged or waits > 1 or (waits and queued_by_place) or (not steady and (waits or recalls)):
                joined[position] = [unit]
            else:
                joined.setdefault((start, bool(waits)), []).append(unit)
    return [replace(like[0], names=tuple(unit.names[0] for unit in like)) for like in joined.values()]


def _merged(triggers: tuple[Trigger, ...], rules: ReducedSystem, *, steady: bool) -> tuple[Trigger, ...]:
    """Join the exponential triggers whose jobs the rules treat alike.

    A restarted job keeps its category, and an average over a horizon counts unfinished jobs, so in those
    cases categories stay apart, as they do where only some repairs restart an age clock.
    Planned work joins in where it acts just like a failure: it comes at a
    constant rate, to `steady` units, which always run, and begins at once.
    """
    if rules.restarts or rules.horizon is not None or any(trigger.clock == "age" for trigger in triggers):
        return triggers
    ageless = all(trigger.timer.exponential and trigger.clock != "hidden" for trigger in triggers)
    at_once = steady and ageless and rules.crews is None and rules.delay is None and not rules.shifts
    alike: dict[Hashable, list[Trigger]] = {}
    for position, trigger in enumerate(triggers):
        like_failure = at_once and (trigger.clock == "running" or not rules.stops)
        joins = trigger.timer.exponential and (
            like_failure if trigger.task.planned else trigger.clock == "wear"
        )
        key = (trigger.task.rank if rules.crews else 0, trigger.task.stock) if joins else position
        alike.setdefault(key, []).append(trigger)
    return tuple(like[0] if len(like) == 1 else _as_one(like) for like in alike.values())


def _as_one(triggers: Sequence[Trigger]) -> Trigger:
    tasks = [trigger.task for trigger in triggers]
    rates = [trigger.timer.rate for trigger in triggers]
    jobs = shares_of(rates)
    busy = shares_of([share * task.timer.mean for share, task in zip(jobs, tasks, strict=True)])
    task = Task(
        mixed("repair", [task.timer for task in tasks], jobs),
        tuple(Booking(t.label, j, b * t.bookings[0].busy) for t, j, b in zip(tasks, jobs, busy, strict=True)),
        tasks[0].rank,
        tasks[0].stock,
        unvisited=jobs[[not task.uses_crew for task in tasks]].sum(axis=0),
    )
    return Trigger(at_rate("failure", np.sum(rates, axis=0)), task)
