"""Variance reduction for rare failures and long tails: importance sampling, kept in check by splitting.

The plant follows one ordinary path, which tallies nothing. From each of its states that is no deeper in
trouble than `run.base`, a probe sets out from a copy, and tallies until it is back in such a state. So the
probes cover all time exactly once, whether or not the process ever regenerates.

A probe is pushed towards failures, shocks and long durations, and carries the likelihood ratio as its
weight. States are sorted into cells. A probe that is heavy for its cell is split, and a light one plays
Russian roulette, so that every cell gets about the same effort, as in the flat-histogram method of
Prellberg and Krawczyk (2004). Each of these steps keeps the expected tally, so none biases the result.
"""

import math

from sojourn.reliability.solvers.simulation.kernel.draws import uniform
from sojourn.reliability.solvers.simulation.kernel.importance_sampling import is_redrawn
from sojourn.reliability.solvers.simulation.kernel.jit import compiled
from sojourn.reliability.solvers.simulation.kernel.plant.gates import count_faulty, failures_to_go
from sojourn.reliability.solvers.simulation.kernel.trees import key_of
from sojourn.reliability.solvers.simulation.record import ORDER_CELLS, ROUNDING, STEER, WAIT_CELLS, Sim

# The steps aimed at in each cell, for each probe that sets out. Cells with known waits are many.
STEPS_WITH_WAITS, STEPS_WITHOUT = 0.15, 1.0
CELLS_PER_DOUBLING = 1.5
MOST_COPIES = 8


@compiled
def depth(sim: Sim) -> int:
    """How far the plant is from new: units out or faulty, parts on order, and any more units required."""
    plant = sim.plant
    raised = max(sim.levels[plant.level].required - sim.levels[0].required, 0)
    return sim.rules.units - plant.sound + plant.faulty + plant.orders + raised


@compiled
def copies_to_keep(sim: Sim, may_split: bool) -> int:
    """How many probes go on from here: none, this one or several. Sets the weight of each."""
    run, cell = sim.run, _cell(sim)
    sim.flux[cell] += run.weight
    steps = STEPS_WITH_WAITS if cell % WAIT_CELLS else STEPS_WITHOUT
    # The excess is often a whole number but for rounding, which must not decide the number of copies.
    excess = run.weight / min(sim.flux[cell] / (steps * run.probes), 1.0) * (1 + ROUNDING)
    if excess >= 2 and may_split:
        copies = int(min(excess, MOST_COPIES))
        run.weight /= copies
        return copies
    if excess >= 0.5:
        return 1
    if uniform(sim, STEER) < excess:
        run.weight /= excess
        return 1
    return 0


@compiled
def _cell(sim: Sim) -> int:
    """By the units to spare, the troubles which that does not show, and how long the known waits are."""
    plant, log_waits, waits = sim.plant, 0.0, 0
    for timer in range(sim.rules.first_clock_timer):
        if key_of(sim.calendar, timer) < math.inf and not is_redrawn(sim, timer):
            log_waits += math.log2(1 + (key_of(sim.calendar, timer) - plant.now) / sim.rules.usual_wait)
            waits += 1
    troubles = depth(sim) if sim.rules.gates > 0 else plant.orders + plant.faulty
    count_faulty(sim, -1)
    spare = (
        failures_to_go(sim)
        if sim.rules.gates > 0
        else max(plant.sound - sim.levels[plant.level].required + 1, 0)
    )
    count_faulty(sim, 1)
    wait = int(min(1 + CELLS_PER_DOUBLING * log_waits / math.sqrt(waits), WAIT_CELLS - 1)) if waits else 0
    return (spare * ORDER_CELLS + min(troubles, ORDER_CELLS - 1)) * WAIT_CELLS + wait
