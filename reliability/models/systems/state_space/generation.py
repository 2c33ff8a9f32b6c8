"""States of any system, found by following its rules from the start."""

from collections.abc import Mapping
from math import exp, lgamma, prod

import numpy as np

from sojourn.reliability.models.systems.state_space.reduced import ReducedSystem
from sojourn.reliability.models.systems.state_space.state import CALLED, WORKS, Lookups, State
from sojourn.reliability.models.systems.state_space.system_chain import NO_TASK, Slot, SystemChain, TooLarge
from sojourn.reliability.models.systems.state_space.timers import Timer
from sojourn.reliability.models.systems.state_space.transitions import Transitions
from sojourn.reliability.solvers.metering import Meter
from sojourn.reliability.solvers.process import EVENT, Process

MAX_GROUPS = 200

# In place of a phase, marks a whole clock that has been running, so that a move shows if it goes on.
_AGED = 1
# Stands for every down state, where only the time to reach one is asked.
_DOWN = State(0, (), (), ())


class Clash(Exception):
    """Two whole clocks run at once, or one is paused, so the process does not regenerate."""


def build(
    layout: ReducedSystem, phases: Mapping[Timer, int], meter: Meter, *, up_only: bool, depth: int | None
) -> SystemChain:
    """The chain in which the timers in `phases` have that many, and other timers are whole clocks.

    With `depth`, a down state that has so many jobs gets no more. An arc takes one step on the `meter`, or
    more in a long state. Raises Clash or TooLarge.
    """
    # A state takes three steps at the least.
    granted, before = meter.steps_left, meter.steps
    if len(layout.groups) > MAX_GROUPS:
        raise TooLarge
    needed = 3 * exp(min(log_size(layout, phases, up_only, depth), 100))
    if needed > max(granted, 3):
        raise TooLarge
    transitions = Transitions(layout, phases, up_only=up_only)
    rules = transitions.rules
    whole = set(layout.job_timers).difference(phases)
    states, index = [rules.start], {rules.start: 0}
    slots: dict[Slot, int] = {Slot(): 0}
    clocks: dict[Timer | None, int] = {None: EVENT}
    arcs: list[tuple[float, ...]] = []
    up, capacity, cut = [], [], []
    at_work: list[tuple[int, int]] = []
    failed = transitions.instant(_DOWN)
    for source, state in enumerate(states):
        now = transitions.instant(state)
        up.append(now.up)
        capacity.append(now.capacity)
        at_work += [(source, job.task) for job in state.jobs if job.stage == WORKS and not now.paused(job)]
        cut.append(not up[-1] and now.count > 0 and depth is not None and len(state.jobs) >= depth)
        price = 1 + (len(state.sound) + len(state.jobs)) / 20
        # States found but not yet followed have arcs too, so a hopeless search can end early.
        to_come = (len(states) - source) * price * min(len(arcs) / (source + 1), 20 if up_only else 3)
        if meter.steps - before + to_come > granted:
            raise TooLarge
        needed = max(needed, meter.steps - before + to_come)
        for move in transitions.moves(state, now, cut=cut[-1]) if state is not _DOWN else ():
            clock = clocks.setdefault(move.clock, len(clocks) - 1) if move.tick is None else move.tick
            for end in (move.instant or failed).outcomes():
                reached, keeps = _DOWN, True
                if end.up or not up_only:
                    reached, keeps = _aged(end.state(), rules, whole) if whole else (end.state(), True)
                target = index.setdefault(reached, len(states))
                if target == len(states):
                    states.append(reached)
                calls = end.refused or end.started
                number = move.slot._replace(refused=end.refused, started=end.started) if calls else move.slot
                slot = slots.setdefault(number, len(slots))
                arcs.append(
                    (source, target, clock, keeps, slot, move.finished, move.mended, end.visits, move.weight)
                )
                meter.steps += price
                if meter.steps - before > granted:
                    raise TooLarge
    if layout.horizon is not None:
        # The average over a horizon is the long run of a system that is made new each time it has passed.
        clock = clocks.setdefault(layout.horizon, len(clocks) - 1)
        arcs += [(source, 0, clock, False, 0, NO_TASK, 0, 0, 1) for source in range(len(states))]

    table = np.array(arcs, dtype=float).reshape(-1, 9).T
    sources, targets, arc_clocks, kept, arc_slots, finished, mended, visits = table[:8].astype(np.int64)
    return SystemChain(
        Process(np.array(up), sources, targets, arc_clocks, kept.astype(bool), arc_slots, table[8].copy()),
        list(slots),
        [timer for timer in clocks if timer],
        rules.tasks,
        capacity=np.array(capacity),
        jobs=np.array([len(state.jobs) for state in states]),
        cut=np.array(cut),
        at_work=np.array(at_work, dtype=np.int64).reshape(-1, 2).T,
        finished=finished,
        mended=mended,
        visits=visits,
        states=states,
        steps_needed=max(needed, meter.steps - before),
    )


def _aged(state: State, rules: Lookups, whole: set[Timer]) -> tuple[State, bool]:
    """The state with its whole clock marked as running, and whether that clock was running already."""
    jobs, running, keeps = list(state.jobs), 0, False
    for i, job in enumerate(jobs):
        if rules.tasks[job.task].timer in whole:
            if job.stage == WORKS:
                running, keeps, jobs[i] = running + 1, job.phase == _AGED, job._replace(phase=_AGED)
            elif job.phase == _AGED:
                raise Clash
        if job.stage == CALLED and rules.layout.delay in whole:
            running, keeps, jobs[i] = running + 1, job.delay == _AGED, job._replace(delay=_AGED)
    if running > 1:
        raise Clash
    return state._replace(jobs=tuple(jobs)), keeps


def log_size(layout: ReducedSystem, phases: Mapping[Timer, int], up_only: bool, depth: int | None) -> float:
    """The logarithm of a low estimate of the number of states, to refuse hopeless systems at once.

    It is the largest of three counts: the phases that the sound units can be in, the phases of the jobs
    under way, and the choices of which units are out, in order if they queue.
    """
    most = layout.spare if up_only else layout.spare + 1 if layout.stops else depth or layout.units
    counts = [group.count for group in layout.groups]
    if layout.structure and most < layout.units:
        # Only some choices of so many units leave a structure up, so one of those is taken.
        counts = layout.structure.spared.tolist()
        most = sum(counts)
    crews = min(most, layout.crews or most)
    ages = work = 0.0
    for group in layout.groups:
        kinds = prod(phases.get(trigger.timer, 1) + layout.can_wait(trigger) for trigger in group.triggers)
        ages += _log_ways(group.count + kinds - 1, group.count)
        at_work = group.count * crews // layout.units
        # A joint job can have any size up to its shock's, if down states leave room for many of them.
        room = 1 if up_only or layout.stops else group.count // max(at_work, 1)
        sizes = {trigger.task: 1 for trigger in group.triggers}
        for shock, task in zip(layout.shocks, group.hit, strict=True):
            if task:
                sizes[task] = max(sizes.get(task, 1), min(shock.size, room) if shock.joint else 1)
        work += _log_ways(at_work + sum(n * phases.get(task.timer, 1) for task, n in sizes.items()), at_work)
    distinct = sum(bool(group.triggers and count) for group, count in zip(layout.groups, counts, strict=True))
    out = min(most, distinct)
    if out <= crews or layout.order == "list":
        return max(ages, work, _log_ways(distinct, min(out, distinct // 2)))
    return max(ages, work, _log_ways(distinct, out) + lgamma(out + 1) - lgamma(crews + 1))


def _log_ways(total: int, chosen: int) -> float:
    return lgamma(total + 1) - lgamma(chosen + 1) - lgamma(total - chosen + 1)
