"""Units: which of them run, and the clocks of their wear and planned work."""

import math

from sojourn.reliability.solvers.simulation.kernel.draws import (
    component_given,
    exponential,
    life_beyond,
    uniform,
)
from sojourn.reliability.solvers.simulation.kernel.jit import compiled
from sojourn.reliability.solvers.simulation.kernel.plant.gates import note_change, tell_gates
from sojourn.reliability.solvers.simulation.kernel.trees import put, set_rate
from sojourn.reliability.solvers.simulation.record import (
    BY_AGE,
    BY_CALENDAR,
    BY_RUNNING,
    BY_SERVICE,
    HIDDEN,
    IDLE,
    LIFE,
    NONE,
    OUT,
    RUNNING,
    WEAR,
    Sim,
)


@compiled
def set_status(sim: Sim, unit: int, status: int) -> None:
    plant, rule, before = sim.plant, sim.unit_rules[unit], sim.units[unit].status
    gained = int(before == OUT) - int(status == OUT)
    plant.sound += gained
    plant.running += int(status == RUNNING) - int(before == RUNNING)
    sim.units[unit].status = status
    if sim.rules.gates > 0:
        if gained != 0:
            tell_gates(sim, unit, gained)
        note_change(sim, unit)
    set_rate(sim, unit, rule.rate * _pace(sim, WEAR, unit))
    for clock in range(rule.first_clock, rule.end_clock):
        schedule(sim, clock)


@compiled
def _pace(sim: Sim, kind: int, unit: int) -> float:
    """The hours that a unit's clock of this kind gains in an hour."""
    state = sim.units[unit]
    if kind == HIDDEN:
        return 1.0 if state.status == IDLE or (state.status == RUNNING and sim.rules.proof_tested) else 0.0
    if kind == WEAR and state.faulty:
        return 0.0
    if state.status == RUNNING or kind == BY_CALENDAR or (state.status == IDLE and kind == BY_SERVICE):
        return 1.0
    return sim.unit_rules[unit].idle_factor if state.status == IDLE and kind == WEAR else 0.0


@compiled
def catch_up(sim: Sim, clock: int) -> None:
    """Bring a clock's age up to date. Ages are otherwise left alone from one change of pace to the next."""
    state = sim.clocks[clock]
    time = sim.plant.operated if sim.clock_rules[clock].kind <= BY_RUNNING else sim.plant.now
    state.age = min(state.age + state.pace * (time - state.since), state.limit)
    state.since = time


@compiled
def schedule(sim: Sim, clock: int) -> None:
    """Set a clock's timer and, for planned work, its place among the work that is due."""
    rule, state = sim.clock_rules[clock], sim.clocks[clock]
    status = sim.units[rule.unit].status
    catch_up(sim, clock)
    state.pace = 0.0 if state.due else _pace(sim, rule.kind, rule.unit)
    rings = state.since + (state.limit - state.age) / state.pace if state.pace > 0 else math.inf
    if rule.kind <= BY_RUNNING:
        put(sim.operating, clock, rings)
    else:
        put(sim.calendar, sim.rules.first_clock_timer + clock, rings)
    if rule.kind > HIDDEN:
        place = float(clock) if state.due and status != OUT else math.inf
        put(sim.due[2 * rule.defer + rule.uses_crew], clock, place)


@compiled
def wind(sim: Sim, clock: int, age: float) -> None:
    """Set a clock to this age and draw when it will ring. The caller then schedules it."""
    state = sim.clocks[clock]
    state.component = component_given(sim, sim.clock_rules[clock].law, age, uniform(sim, LIFE))
    state.age, state.pace, state.due = age, 0.0, False
    draw_limit(sim, clock)


@compiled
def draw_limit(sim: Sim, clock: int) -> None:
    state, level = sim.clocks[clock], exponential(sim, LIFE) / sim.clock_rules[clock].factor
    state.limit = life_beyond(sim, state.component, state.age, level)


@compiled
def wind_after_job(sim: Sim, unit: int) -> None:
    """Start the clock whose job has ended, and those of the unit's others that the job sets back."""
    job, rule = sim.units[unit], sim.unit_rules[unit]
    planned = not is_repair(sim, job.clock)
    if job.clock != NONE:
        as_old = sim.clock_rules[job.clock].kind == WEAR and not job.renews
        wind(sim, job.clock, sim.clocks[job.clock].age if as_old else 0.0)
    for other in range(rule.first_clock, rule.end_clock):
        kind = sim.clock_rules[other].kind
        renewed = job.renews and (kind == BY_AGE or (planned and kind <= HIDDEN))
        put_right = kind == HIDDEN and sim.clocks[other].due
        if other != job.clock and (renewed or put_right):
            wind(sim, other, 0.0)


@compiled
def is_repair(sim: Sim, clock: int) -> bool:
    """Whether a job that this clock caused, or none did, follows a failure."""
    return clock == NONE or sim.clock_rules[clock].kind <= HIDDEN


@compiled
def in_turn(sim: Sim, place: int) -> int:
    """The unit at this place in the running order."""
    unit = sim.plant.lead + place
    return unit if unit < sim.rules.units else unit - sim.rules.units


@compiled
def give_back(sim: Sim, unit: int) -> None:
    """A repaired unit runs unless an idle one is ahead of it. `stand_down` later idles any surplus."""
    plant = sim.plant
    if sim.rules.gates > 0:
        set_status(sim, unit, RUNNING)
        return
    place = unit - plant.lead if unit >= plant.lead else unit - plant.lead + sim.rules.units
    while plant.front <= place and sim.units[in_turn(sim, plant.front)].status == OUT:
        plant.front += 1
    set_status(sim, unit, RUNNING if place < plant.front else IDLE)
