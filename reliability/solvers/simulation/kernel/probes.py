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

from sojourn.reliability.arrays import Ints
from sojourn.reliability.solvers.simulation.kernel.compiling import compiled
from sojourn.reliability.solvers.simulation.kernel.draws import exponential, happens, life_beyond, uniform
from sojourn.reliability.solvers.simulation.kernel.hazards import hazard
from sojourn.reliability.solvers.simulation.kernel.stepping import next_event, rate_of, stopped
from sojourn.reliability.solvers.simulation.kernel.trees import key_of
from sojourn.reliability.solvers.simulation.kernel.units import catch_up, schedule
from sojourn.reliability.solvers.simulation.layout import (
    FAILURE,
    FIXED,
    LIFE,
    MOVE,
    ORDER_CELLS,
    SHOCK,
    STEER,
    WAIT_CELLS,
    WEAR,
    Sim,
)

FORCED_FAILURE = 0.4  # a probe's least chance of a failure before the next timer
FORCED_OTHER = 0.05  # and of a shock, or a move of demand, before any other event
STEPS_PER_CELL = 0.1  # for each probe that sets out
MOST_COPIES = 8


@compiled
def save(sim: Sim, words: Ints, snapshot: Ints) -> None:
    """Copy the plant's state. `words` is the memory of `sim`."""
    at = 0
    for place in range(sim.run.spans):
        span = sim.spans[place]
        _copy(words[span.start : span.start + span.words], snapshot[at:])
        at += span.words
    sim.run.work += sim.run.copy_work


@compiled
def restore(sim: Sim, words: Ints, snapshot: Ints) -> None:
    at = 0
    for place in range(sim.run.spans):
        span = sim.spans[place]
        _copy(snapshot[at : at + span.words], words[span.start :])
        at += span.words
    sim.run.work += sim.run.copy_work


@compiled
def _copy(source: Ints, target: Ints) -> None:
    for place in range(len(source)):  # numba's slice assignment is slower, to run and to compile
        target[place] = source[place]


@compiled
def depth(sim: Sim) -> int:
    """How far the plant is from new: units out, parts on order and units required beyond the first level."""
    plant = sim.plant
    raised = max(sim.levels[plant.level].required - sim.levels[0].required, 0)
    return sim.rules.units - plant.sound + plant.orders + raised


@compiled
def steer(sim: Sim) -> None:
    """Draw afresh when each failure, shock and move will come, with a bias towards soon.

    Fresh draws, given the ages, are also what makes the copies of a probe part ways.
    """
    _steer_failures(sim)
    for source in range(SHOCK, MOVE + 1):
        if rate_of(sim, source) > 0:
            exposure = rate_of(sim, source) * next_event(sim, source)[0]
            sim.plant.hazard_left[source] = _early_level(sim, exposure, FORCED_OTHER)


@compiled
def _early_level(sim: Sim, exposure: float, least: float) -> float:
    """A unit exponential level that falls below `exposure` with a chance of at least `least`."""
    chance = -math.expm1(-exposure)
    if happens(sim, STEER, chance, least):
        return -math.log1p(-chance * uniform(sim, FAILURE))
    return exposure + exponential(sim, FAILURE)


@compiled
def _steer_failures(sim: Sim) -> None:
    """Lay end to end the hazards that all modes will run up by the next timer, and draw the first failure."""
    window = max(sim.calendar.nodes[1].key - sim.plant.now, 0.0)
    if window == math.inf or sim.plant.down:
        window = 0.0
    constant = exposure = rate_of(sim, FAILURE) * window
    for clock in range(sim.rules.clocks):
        if _can_wear_out(sim, clock):
            exposure += _exposure(sim, clock, window)
    level = _early_level(sim, exposure, FORCED_FAILURE)
    sim.plant.hazard_left[FAILURE] = level if level < constant else constant + exponential(sim, FAILURE)
    level -= constant
    for clock in range(sim.rules.clocks):
        if _can_wear_out(sim, clock):
            state, own = sim.clocks[clock], _exposure(sim, clock, window)
            drawn = (
                exponential(sim, LIFE)
                if level < 0
                else level
                if level < own
                else own + exponential(sim, LIFE)
            )
            state.limit = life_beyond(sim, state.component, state.age, drawn)
            schedule(sim, clock)
            level -= own
            sim.run.work += 1


@compiled
def _can_wear_out(sim: Sim, clock: int) -> bool:
    state = sim.clocks[clock]
    by_chance = sim.clock_rules[clock].kind == WEAR and sim.components[state.component].family != FIXED
    return by_chance and state.pace > 0 and not stopped(sim)


@compiled
def _exposure(sim: Sim, clock: int, window: float) -> float:
    catch_up(sim, clock)
    state = sim.clocks[clock]
    law = sim.components[state.component]
    return max(hazard(law, state.age + state.pace * window) - hazard(law, state.age), 0.0)


@compiled
def copies_to_keep(sim: Sim, may_split: bool) -> int:
    """How many probes go on from here: none, this one or several. Sets the weight of each."""
    run, cell = sim.run, _cell(sim)
    sim.flux[cell] += run.weight
    excess = run.weight / min(sim.flux[cell] / (STEPS_PER_CELL * run.probes), 1.0)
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
    """By the units to spare, the parts on order, and the mean logarithm of the waits under way."""
    plant, log_waits, waits = sim.plant, 0.0, 0
    for timer in range(sim.rules.first_clock_timer):
        if key_of(sim.calendar, timer) < math.inf:
            log_waits += math.log2(1 + (key_of(sim.calendar, timer) - plant.now) / sim.rules.usual_wait)
            waits += 1
    spare = max(plant.sound - sim.levels[plant.level].required + 1, 0)
    wait = int(min(log_waits / max(waits, 1), WAIT_CELLS - 1))
    return (spare * ORDER_CELLS + min(plant.orders, ORDER_CELLS - 1)) * WAIT_CELLS + wait
