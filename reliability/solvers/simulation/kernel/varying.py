"""Paths whose numbers are their own, and change from one segment of time to the next.

A change of segment must not cost a visit to every unit, so failures are drawn at rates that are too high
and then thinned (Lewis and Shedler, 1979). The constant rates carry each category's mean factor over the
path, and their sum is multiplied by the highest ratio of any category to its mean. Lives that wear are drawn
at their category's highest factor, and a failure that is not kept leaves the age as it is.
"""

import math

from sojourn.reliability.solvers.simulation.kernel import compiled
from sojourn.reliability.solvers.simulation.kernel.draws import seed_streams
from sojourn.reliability.solvers.simulation.kernel.units import catch_up, draw_limit, set_status
from sojourn.reliability.solvers.simulation.record import (
    BUSY,
    BY_SEGMENT,
    NONE,
    OF_FAILURE,
    OF_REPAIR,
    OF_SHOCK,
    OF_UNIT,
    PROFIT,
    WEAR,
    Sim,
)
from sojourn.schemas.helpers.arrays import Floats


@compiled
def _place(sim: Sim, which: int) -> int:
    """Where this path's factors for this segment begin."""
    table = sim.factor_tables[which]
    return table.start + table.by_path * sim.run.path + table.by_segment * sim.run.segment


@compiled
def begin_path(sim: Sim, numbers: Floats) -> None:
    seed_streams(sim, sim.run.path)
    sim.run.segment = 0
    table, first = sim.factor_tables[OF_FAILURE], _place(sim, OF_FAILURE)
    segments = sim.rules.marks if table.by_segment else 1
    for category in range(sim.rules.categories):
        own = sim.factors[category]
        own.usual = own.peak = 0.0
        for segment in range(segments):
            factor = numbers[first + table.by_segment * segment + table.by_column * category]
            own.usual += factor / segments
            own.peak = max(own.peak, factor)
    _enter_segment(sim, numbers)


@compiled
def end_segment(sim: Sim, numbers: Floats, outcomes: Floats) -> None:
    """Write the tallies so far into the path's row; after the last segment, all and the first failure."""
    run, columns = sim.run, BUSY + 2 * sim.rules.categories
    row = run.path * (BY_SEGMENT * sim.rules.marks + columns + 1)
    for column in range(PROFIT):
        outcomes[row + BY_SEGMENT * run.segment + column] = sim.tally[column]
    for column in range(columns):
        outcomes[row + BY_SEGMENT * run.segment + PROFIT] += sim.prices[column] * sim.tally[column]
    run.segment += 1
    if not sim.plant.finished:
        _enter_segment(sim, numbers)
        return
    first = row + BY_SEGMENT * run.segment
    for column in range(columns):
        outcomes[first + column] = sim.tally[column]
    outcomes[first + columns] = sim.plant.first_failure if sim.plant.has_failed else math.inf
    run.path += run.path_step


@compiled
def _enter_segment(sim: Sim, numbers: Floats) -> None:
    tables, failure, repair = sim.factor_tables, _place(sim, OF_FAILURE), _place(sim, OF_REPAIR)
    pace = 0.0
    for category in range(sim.rules.categories):
        own, factor = sim.factors[category], numbers[failure + tables[OF_FAILURE].by_column * category]
        own.kept = factor / own.usual if factor > 0 else 0.0
        own.kept_wear = factor / own.peak if factor > 0 else 0.0
        own.repair = numbers[repair + tables[OF_REPAIR].by_column * category]
        pace = max(pace, own.kept)
    for category in range(sim.rules.categories if pace > 0 else 0):
        sim.factors[category].kept /= pace
    sim.run.failure_pace, sim.rules.shock_rate = pace, 0.0
    for place in range(sim.rules.shocks):
        rule = sim.shock_rules[place]
        if rule.cause != NONE:
            factor = numbers[_place(sim, OF_SHOCK) + tables[OF_SHOCK].by_column * rule.cause]
            rule.rate = rule.given_rate * factor
        sim.rules.shock_rate += rule.rate
    if sim.run.segment == 0 or tables[OF_UNIT].by_segment > 0:
        _set_unit_rates(sim, numbers)


@compiled
def _set_unit_rates(sim: Sim, numbers: Floats) -> None:
    table = sim.factor_tables[OF_UNIT]
    for unit in range(sim.rules.units):
        rule, first = sim.unit_rules[unit], _place(sim, OF_UNIT) + table.by_unit * unit
        rule.rate = 0.0
        for place in range(rule.first_mode, rule.end_mode):
            mode = sim.mode_rules[place]
            factor = numbers[first + table.by_column * mode.category] * sim.factors[mode.category].usual
            mode.rate = mode.given_rate * factor
            rule.rate += mode.rate
        for clock in range(rule.first_clock, rule.end_clock):
            wear = sim.clock_rules[clock]
            if wear.kind == WEAR:
                wear.factor = (
                    numbers[first + table.by_column * wear.category] * sim.factors[wear.category].peak
                )
                if sim.run.segment > 0:  # else it is about to be wound
                    catch_up(sim, clock)
                    draw_limit(sim, clock)
                    sim.run.work += 1
        set_status(sim, unit, sim.units[unit].status)
    sim.run.work += sim.rules.units // 8
