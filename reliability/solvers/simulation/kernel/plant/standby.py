"""Idle units: calling them, standing them down, taking turns, and their hidden faults.

A k-of-n system keeps a `front` in its running order, so that a call costs the same however many units it has.
Any other system asks its gates.
"""

import math

from sojourn.reliability.solvers.simulation.kernel.draws import LEAST_CHANCE, happens
from sojourn.reliability.solvers.simulation.kernel.jit import compiled
from sojourn.reliability.solvers.simulation.kernel.plant.gates import is_down, update_calls
from sojourn.reliability.solvers.simulation.kernel.plant.jobs import open_job, queue_job
from sojourn.reliability.solvers.simulation.kernel.plant.units import in_turn, set_status
from sojourn.reliability.solvers.simulation.kernel.trees import put
from sojourn.reliability.solvers.simulation.record import (
    HIDDEN,
    IDLE,
    NONE,
    ROTATION_TIMER,
    RUNNING,
    START,
    TEST_TIMER,
    Sim,
)


@compiled
def call_idle_units(sim: Sim) -> None:
    """Start the units that are wanted, one by one. Each may prove faulty, or fail to start."""
    plant, rules = sim.plant, sim.rules
    tries = rules.start_failure > 0 and not plant.sure_starts
    plant.sure_starts = False
    while True:
        if rules.gates > 0:
            update_calls(sim)
        stopped = rules.stops and is_down(sim)
        reveals = plant.faulty > 0 and not rules.proof_tested
        unit = NONE if stopped and reveals else _next_called(sim)
        if unit == NONE:
            return
        rule = sim.unit_rules[unit]
        if reveals and sim.units[unit].faulty:
            _reveal(sim, unit)
        elif (
            tries
            and not stopped
            and rule.start_repair != NONE
            and happens(sim, START, rules.start_failure, LEAST_CHANCE)
        ):
            open_job(sim, unit, rule.start_category, rule.start_repair, NONE)
            queue_job(sim, unit)
        else:
            set_status(sim, unit, RUNNING)


@compiled
def _next_called(sim: Sim) -> int:
    """The first idle unit that is wanted, which the caller starts or takes out; or NONE."""
    plant = sim.plant
    if sim.rules.gates > 0:
        first = sim.changes.nodes[1]
        return first.slot if first.key < sim.rules.units else NONE
    if plant.running >= min(sim.levels[plant.level].wanted, plant.sound):
        return NONE
    while sim.units[in_turn(sim, plant.front)].status != IDLE:
        plant.front += 1
    plant.front += 1
    return in_turn(sim, plant.front - 1)


@compiled
def stand_down(sim: Sim) -> None:
    """Idle the running units that are no longer wanted."""
    plant = sim.plant
    if sim.rules.gates > 0:
        for_stopping = sim.changes.nodes[1]
        while sim.rules.units <= for_stopping.key < math.inf:
            set_status(sim, for_stopping.slot, IDLE)
        return
    while plant.running > sim.levels[plant.level].wanted:
        plant.front -= 1
        if sim.units[in_turn(sim, plant.front)].status == RUNNING:
            set_status(sim, in_turn(sim, plant.front), IDLE)


@compiled
def rotate(sim: Sim) -> None:
    """Move the first unit of the running order to its end."""
    plant, unit = sim.plant, sim.plant.lead
    plant.lead, plant.front, plant.sure_starts = in_turn(sim, 1), max(plant.front - 1, 0), True
    if sim.units[unit].status == RUNNING:
        set_status(sim, unit, IDLE)
    put(sim.calendar, sim.rules.first_own_timer + ROTATION_TIMER, plant.now + sim.rules.rotate_every)


@compiled
def fail_unseen(sim: Sim, unit: int) -> None:
    """Give a unit a fault. A test is an event only when it may find one."""
    plant, every = sim.plant, sim.rules.test_every
    plant.faulty += 1
    sim.units[unit].faulty = True
    set_status(sim, unit, sim.units[unit].status)
    if plant.faulty == 1:
        plant.last_test += every * ((plant.now - plant.last_test) // every)
        put(sim.calendar, sim.rules.first_own_timer + TEST_TIMER, plant.last_test + every)


@compiled
def reveal_faults(sim: Sim) -> None:
    put(sim.calendar, sim.rules.first_own_timer + TEST_TIMER, math.inf)
    for unit in range(sim.rules.units):
        if sim.units[unit].faulty:
            _reveal(sim, unit)


@compiled
def _reveal(sim: Sim, unit: int) -> None:
    clock = sim.unit_rules[unit].first_clock
    while sim.clock_rules[clock].kind != HIDDEN:
        clock += 1
    open_job(sim, unit, sim.clock_rules[clock].category, sim.clock_rules[clock].duration, clock)
    queue_job(sim, unit)
