"""States of any system, found by following its rules from the start."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import lgamma, log

import numpy as np

from sojourn.reliability.models.process import EVENT, Process
from sojourn.reliability.models.systems.chain import NO_TASK, Chain, Slot, TooLarge
from sojourn.reliability.models.systems.instant import DUE, Rules, Stage, State
from sojourn.reliability.models.systems.layout import Layout
from sojourn.reliability.models.systems.timers import Timer
from sojourn.reliability.models.systems.transitions import Transitions
from sojourn.schemas.laws import Fixed

MAX_GROUPS = 200

# In place of a phase, marks a whole clock that has been running, so that a move shows if it goes on.
_AGED = 1
# Stands for every down state, where only the time to reach one is asked.
_DOWN = State(0, (), (), ())


class Clash(Exception):
    """Two whole clocks run at once, or one is paused, so the process does not regenerate."""


@dataclass
class Budget:
    """The steps that may still be spent on finding states. An arc costs one, or more in a long state."""

    steps: float


def build(
    layout: Layout, phases: Mapping[Timer, int], budget: Budget, *, up_only: bool, depth: int | None
) -> Chain:
    """The chain in which the timers in `phases` have that many, and other timers are whole clocks.

    With `depth`, a down state that has so many jobs gets no more. Raises Clash or TooLarge.
    """
    if len(layout.groups) > MAX_GROUPS or _log_size(layout, phases, up_only, depth) > log(
        max(budget.steps, 1)
    ):
        raise TooLarge
    transitions = Transitions(layout, phases)
    rules = transitions.rules
    whole = set(layout.job_timers).difference(phases)
    states, index = [rules.start], {rules.start: 0}
    slots: dict[Slot, int] = {Slot(): 0}
    clocks: dict[Timer | None, int] = {None: EVENT}
    arcs: list[tuple[float, ...]] = []
    sound, cut = [], []
    for source, state in enumerate(states):
        sound.append(sum(count for _, count in state.sound))
        down = sound[-1] < rules.least[state.level]
        cut.append(down and sound[-1] > 0 and depth is not None and len(state.jobs) >= depth)
        price = 1 + (len(state.sound) + len(state.jobs)) / 20
        # States found but not yet followed have arcs too, so a hopeless search can end early.
        if (len(states) - source) * price * min(len(arcs) / (source + 1), 3) > budget.steps:
            raise TooLarge
        for move in transitions.moves(state, cut=cut[-1]) if state is not _DOWN else ():
            clock = clocks.setdefault(move.clock, len(clocks) - 1)
            for end in move.instant.outcomes():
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
                budget.steps -= price
                if budget.steps < 0:
                    raise TooLarge
    if layout.horizon is not None:
        # The average over a horizon is the long run of a system that is made new each time it has passed.
        laws = [Fixed(hours=hours) for hours in layout.horizon.tolist()]
        clock = clocks[Timer("the horizon", layout.horizon, (laws,), (np.ones(layout.sets),))] = (
            len(clocks) - 1
        )
        arcs += [(source, 0, clock, False, 0, NO_TASK, 0, 0, 1) for source in range(len(states))]

    table = np.array(arcs, dtype=float).reshape(-1, 9).T
    sources, targets, arc_clocks, kept, arc_slots, finished, mended, visits = table[:8].astype(np.int64)
    level = np.array([state.level for state in states])
    capacity = np.array([layout.capacity(each, np.array(sound)) for each in layout.levels])
    capacity = capacity[level, np.arange(len(states))]
    at_work = [
        (i, job.task) for i, state in enumerate(states) for job in state.jobs if job.stage == Stage.WORKS
    ]
    return Chain(
        Process(capacity > 0, sources, targets, arc_clocks, kept.astype(bool), arc_slots, table[8].copy()),
        list(slots),
        [timer for timer in clocks if timer],
        rules.tasks,
        capacity=capacity,
        jobs=np.array([len(state.jobs) for state in states]),
        cut=np.array(cut),
        at_work=np.array(at_work, dtype=np.int64).reshape(-1, 2).T,
        finished=finished,
        mended=mended,
        visits=visits,
        name=lambda i: _name(states[i], rules),
    )


def _aged(state: State, rules: Rules, whole: set[Timer]) -> tuple[State, bool]:
    """The state with its whole clock marked as running, and whether that clock was running already."""
    jobs, running, keeps = list(state.jobs), 0, False
    for i, job in enumerate(jobs):
        if rules.tasks[job.task].timer in whole:
            if job.stage == Stage.WORKS:
                running, keeps, jobs[i] = running + 1, job.phase == _AGED, job._replace(phase=_AGED)
            elif job.phase == _AGED:
                raise Clash
        if job.stage == Stage.CALLED and rules.layout.delay in whole:
            running, keeps, jobs[i] = running + 1, job.delay == _AGED, job._replace(delay=_AGED)
    if running > 1:
        raise Clash
    return State(state.level, state.sound, tuple(jobs), state.orders), keeps


def _log_size(layout: Layout, phases: Mapping[Timer, int], up_only: bool, depth: int | None) -> float:
    """The logarithm of a low estimate of the number of states, to refuse hopeless systems at once.

    It is the larger of two counts: the phases that the sound units can be in, and the choices of which
    units are out, in order if they queue.
    """
    ages = 0.0
    for group in layout.groups:
        kinds = 1
        for trigger in group.triggers:
            kinds *= phases.get(trigger.timer, 1) + layout.can_wait(trigger)
        ages += lgamma(group.count + kinds) - lgamma(kinds) - lgamma(group.count + 1)
    most = layout.spare if up_only else layout.spare + 1 if layout.stops else depth or layout.units
    distinct = sum(bool(group.triggers) for group in layout.groups)
    out = min(most, distinct)
    unordered = out if layout.crews is None or layout.order == "list" else min(out, layout.crews)
    if unordered == out:
        out = unordered = min(out, distinct // 2)
    return max(ages, lgamma(distinct + 1) - lgamma(distinct - out + 1) - lgamma(unordered + 1))


def _name(state: State, rules: Rules) -> str:
    layout = rules.layout
    words = {Stage.LACKS_PART: "waits for a part", Stage.WAITS: "waits", Stage.CALLED: "waits for its crew"}
    parts = [f"demand {layout.levels[state.level].name}"] if len(layout.levels) > 1 else []
    for job in state.jobs:
        units = " and ".join(layout.groups[unit.group].label for unit in job.units)
        parts.append(f"{units} {words.get(job.stage) or 'in ' + rules.tasks[job.task].label}")
    if not state.jobs:
        parts.append("all sound")
    due = [unit for unit, count in state.sound for _ in range(count)]
    due += [unit for job in state.jobs for unit in job.units]
    parts += [f"{layout.groups[unit.group].label} is due" for unit in due if DUE in unit.phases]
    if ordered := sum(map(len, state.orders)):
        parts.append(f"{ordered} on order")
    return ", ".join(parts)
