"""The rules of a system as moves between states. The rules are those of `sojourn.schemas.system`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import comb
from typing import NamedTuple

from sojourn.reliability.models.systems.state_space.immediate_events import Instant, StructuredInstant
from sojourn.reliability.models.systems.state_space.reduced import ReducedSystem
from sojourn.reliability.models.systems.state_space.state import (
    CALLED,
    DUE,
    UNSEEN,
    WORKS,
    Lookups,
    OpenJob,
    State,
    UnitPhases,
    put,
)
from sojourn.reliability.models.systems.state_space.system_chain import NO_TASK, Slot
from sojourn.reliability.models.systems.state_space.timers import Timer
from sojourn.reliability.solvers.periodic.timetable import SHIFT_BEGINS, SHIFT_ENDS, TEST


class Transition(NamedTuple):
    """An event and the instant that it starts. It is the end of `clock`, or a `tick`, if there is one.

    Where only up states matter, a move with no instant stands for several that take the system down.
    """

    instant: Instant | None
    slot: Slot
    weight: float = 1.0
    clock: Timer | None = None
    finished: int = NO_TASK
    mended: int = 0
    tick: int | None = None


class Transitions:
    """Lists the events in a state. Timers in `phases` pass through that many; others are whole clocks."""

    def __init__(self, layout: ReducedSystem, phases: Mapping[Timer, int], *, up_only: bool) -> None:
        self.layout, self.phases, self.up_only = layout, phases, up_only
        self.rules = Lookups(layout)
        self._idle_can_fail = [bool(factor.any()) for factor in layout.idle_factors]
        self._has_calendars = any(trigger.clock == "calendar" for trigger in layout.triggers)

    def instant(self, state: State) -> Instant:
        """The state, ready to be changed."""
        return (StructuredInstant if self.layout.structure else Instant).at(self.rules, state)

    def moves(self, state: State, now: Instant, *, cut: bool) -> Iterator[Transition]:
        """Every event in the state, whose instant is `now`. With `cut`, those that add a job are left out."""
        yield from self._sound_units(now, cut)
        for position, job in enumerate(state.jobs):
            # Equal jobs under way share one move, unless their places in the queue tell them apart.
            alike = 1 if self.layout.displaces else state.jobs.count(job)
            if (
                job.stage >= CALLED
                and (alike == 1 or state.jobs.index(job) == position)
                and not now.paused(job)
            ):
                yield from self._job(now, position, job, alike)
            if self._has_calendars:
                yield from self._calendars(now, position, job)
        yield from self._deliveries(now)
        for level, timer in self.layout.levels[state.level].moves:
            after = now.copy()
            after.level = level
            yield Transition(after, Slot(timer))
        if now.active and not cut:
            yield from self._shocks(now)
            yield from self._unseen_together(now)
        if self.layout.periodic:
            yield from self._ticks(now)

    def _ticks(self, now: Instant) -> Iterator[Transition]:
        if self.layout.shifts:
            after = now.copy()
            after.on_shift = not now.on_shift
            yield Transition(after, Slot(), tick=SHIFT_ENDS if now.on_shift else SHIFT_BEGINS)
        if isinstance(now, StructuredInstant) and any(UNSEEN in unit.phases for unit in now.sound):
            tested = now.copy()
            tested.test()
            yield Transition(tested, Slot(), tick=TEST)

    def _unseen_together(self, now: Instant) -> Iterator[Transition]:
        """The common cause of hidden failures."""
        if timer := self.layout.hidden_together:
            after = now.copy()
            for unit, running, count in now.cells():
                for i, trigger in enumerate(self.layout.groups[unit.group].triggers):
                    exposed = trigger.clock == "hidden" and (self.layout.proof_tested or not running)
                    for _ in range(count if exposed else 0):
                        after.swap(unit, unit.at_phase(i, UNSEEN))
            if after.sound != now.sound:
                yield Transition(after, Slot(timer))

    def _has_next(self, timer: Timer, phase: int) -> bool:
        return phase + 1 < self.phases.get(timer, 1)

    def _sound_units(self, now: Instant, cut: bool) -> Iterator[Transition]:
        active = now.active
        for unit, running, count in now.cells():
            group = self.layout.groups[unit.group]
            ages = active and UNSEEN not in unit.phases
            counts = {
                "wear": ages and (running or self._idle_can_fail[group.idle]),
                "hidden": ages and (self.layout.proof_tested or not running),
                "running": active and running,
                "age": active and running,
                "in-service": True,
                "calendar": True,
            }
            for i, trigger in enumerate(group.triggers):
                phase, timer, clock = unit.phases[i], trigger.timer, trigger.clock
                if phase == DUE or not counts[clock]:
                    continue
                idle = 1 + group.idle if clock == "wear" and not running else 0
                if self._has_next(timer, phase):
                    after = now.copy()
                    after.swap(unit, unit.at_phase(i, phase + 1))
                    yield Transition(after, Slot(timer, phase, False, idle), count)
                waits = self.layout.can_wait(trigger)
                if cut and not waits:
                    continue
                after = now.copy()
                if waits:
                    after.swap(unit, unit.at_phase(i, DUE))
                elif clock == "hidden":
                    after.swap(unit, unit.at_phase(i, UNSEEN))
                elif trigger.task.planned:
                    after.begin_planned(unit, i, running=running)
                else:
                    after.take_out(unit, running=running)
                    after.add_job(trigger.task, (unit.at_phase(i, 0),))
                yield Transition(after, Slot(timer, phase, True, idle), count)

    def _job(self, now: Instant, position: int, job: OpenJob, alike: int) -> Iterator[Transition]:
        """The crew's arrival, or progress with the work."""
        if job.stage == CALLED and self.layout.delay:
            timer, phase = self.layout.delay, job.delay
        else:
            timer, phase = self.rules.tasks[job.task].timer, job.phase
        whole = not timer.exponential and timer not in self.phases
        slot, clock = (Slot(), timer) if whole else (Slot(timer, phase), None)
        after = now.copy()
        if job.stage == CALLED:
            after.jobs[position] = job._replace(stage=WORKS, delay=0)
            yield Transition(after, slot, alike, clock)
        else:
            after.finish(position)
            yield Transition(after, slot, alike, clock, job.task, len(job.units))
        if self._has_next(timer, phase):
            after = now.copy()
            called = job.stage == CALLED
            after.jobs[position] = job._replace(delay=phase + 1) if called else job._replace(phase=phase + 1)
            yield Transition(after, Slot(timer, phase, False), alike)

    def _calendars(self, now: Instant, position: int, job: OpenJob) -> Iterator[Transition]:
        """Calendar clocks of the units in a job."""
        for member, unit in enumerate(job.units):
            for i, trigger in enumerate(self.layout.groups[unit.group].triggers):
                phase = unit.phases[i]
                if trigger.clock != "calendar" or phase < 0:
                    continue
                for onward in (DUE, phase + 1) if self._has_next(trigger.timer, phase) else (DUE,):
                    after = now.copy()
                    units = tuple(sorted(put(job.units, member, unit.at_phase(i, onward))))
                    after.jobs[position] = job._replace(units=units)
                    yield Transition(after, Slot(trigger.timer, phase, onward == DUE))

    def _deliveries(self, now: Instant) -> Iterator[Transition]:
        for store, orders in enumerate(now.orders):
            timer = self.layout.stores[store].lead_time
            for phase in sorted(set(orders)):
                last = orders.index(phase) + orders.count(phase) - 1
                after = now.copy()
                after.deliver(store, last)
                yield Transition(after, Slot(timer, phase), orders.count(phase))
                if self._has_next(timer, phase):
                    after = now.copy()
                    after.orders = put(now.orders, store, put(orders, last, phase + 1))
                    yield Transition(after, Slot(timer, phase, False), orders.count(phase))

    def _shocks(self, now: Instant) -> Iterator[Transition]:
        """Each way of hitting sound units, with its hypergeometric chance."""
        for i, shock in enumerate(self.layout.shocks):
            tasks = {g: task for g, group in enumerate(self.layout.groups) if (task := group.hit[i])}
            cells = [cell for cell in now.cells() if cell[0].group in tasks and UNSEEN not in cell[0].phases]
            sizes = [count for _, _, count in cells]
            others, choices = shock.among - sum(sizes), comb(shock.among, shock.size)
            most = now.count - self.rules.least[now.level] if self.up_only else shock.size
            fatal = sum(
                comb(sum(sizes), n) * comb(others, shock.size - n) for n in range(most + 1, shock.size + 1)
            )
            if fatal:
                yield Transition(None, Slot(shock.timer), fatal / choices)
            for picks, ways in _picks(sizes, shock.size, others, most) if shock.size - others <= most else ():
                after = now.copy()
                hit: list[UnitPhases] = []
                for cell, count in picks:
                    unit, running, _ = cells[cell]
                    for _ in range(count):
                        after.take_out(unit, running=running)
                        hit.append(unit)
                for units in [tuple(hit)] if shock.joint else [(unit,) for unit in hit]:
                    after.add_job(tasks[units[0].group], units)
                yield Transition(after, Slot(shock.timer), ways / choices)


Picks = tuple[tuple[int, int], ...]


def _picks(
    sizes: Sequence[int], wanted: int, others: int, most: int, start: int = 0
) -> Iterator[tuple[Picks, int]]:
    """Ways to pick `wanted` items from cells of these sizes and `others`, with 1 to `most` from the cells.

    Each comes as the (cell, count) pairs, from cell `start` on, and the number of such choices.
    """
    beyond = sum(sizes[start:]) + others
    for cell in range(start, len(sizes)):
        beyond -= sizes[cell]
        for count in range(max(1, wanted - beyond), min(wanted, most, sizes[cell]) + 1):
            ways = comb(sizes[cell], count)
            if wanted - count <= others:
                yield ((cell, count),), ways * comb(others, wanted - count)
            if count < min(wanted, most):
                for later, more in _picks(sizes, wanted - count, others, most - count, cell + 1):
                    yield ((cell, count), *later), ways * more
