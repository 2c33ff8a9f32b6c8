"""Setting up the jobs that are open when a run starts."""

import math

from sojourn.reliability.solvers.simulation.kernel.draws import (
    component_given,
    duration,
    exponential,
    life_beyond,
    uniform,
)
from sojourn.reliability.solvers.simulation.kernel.jit import compiled
from sojourn.reliability.solvers.simulation.kernel.plant.duty import uses_crew
from sojourn.reliability.solvers.simulation.kernel.plant.events import fail_unseen_together, ring, settle
from sojourn.reliability.solvers.simulation.kernel.plant.gates import judge
from sojourn.reliability.solvers.simulation.kernel.plant.jobs import (
    join_job,
    line_up,
    mark_crewed,
    open_job,
    order_part,
    start_work,
    take_crew,
)
from sojourn.reliability.solvers.simulation.kernel.plant.units import is_repair, schedule
from sojourn.reliability.solvers.simulation.kernel.trees import put
from sojourn.reliability.solvers.simulation.record import HIDDEN, LEAD, LIFE, NONE, REPAIR, Sim


@compiled
def resume(sim: Sim) -> None:
    """Open the start's jobs. All this lies in the past, so nothing is tallied, and no start can fail."""
    weight, first = sim.run.weight, NONE
    sim.run.weight = 0.0
    for place in range(sim.rules.start_jobs):
        row = sim.start_jobs[place]
        if row.joins:
            join_job(sim, first, sim.start_jobs[place - 1].unit, row.unit)
            continue
        first = row.unit
        repair = is_repair(sim, row.clock)
        if not repair:
            sim.clocks[row.clock].due = True
        open_job(sim, row.unit, row.category, row.duration, row.clock)
        sim.units[row.unit].renews = row.renews
        if repair:
            _order_again(sim, place)
        if repair and row.worked_hours == 0:
            line_up(sim, row.unit)
        else:
            _go_on(sim, place)
    sim.plant.sure_starts = sim.plant.down = True  # so that being down is no new failure
    settle(sim)
    sim.run.weight = weight
    _fail_since_test(sim)
    judge(sim)


@compiled
def _fail_since_test(sim: Sim) -> None:
    """The hidden failures that have come since the last test."""
    hours = sim.rules.hours_since_test
    for clock in range(sim.rules.clocks):
        state = sim.clocks[clock]
        if sim.clock_rules[clock].kind == HIDDEN and state.pace > 0:
            state.age += hours
            schedule(sim, clock)
            if state.age >= state.limit:
                ring(sim, clock)
    for place in range(sim.rules.shocks):
        if (
            sim.shock_rules[place].cause == NONE
            and exponential(sim, LIFE) < sim.shock_rules[place].rate * hours
        ):
            fail_unseen_together(sim)


@compiled
def _order_again(sim: Sim, place: int) -> None:
    """The part that a job ordered when it failed, unless that has come by now."""
    row = sim.start_jobs[place]
    lead_time = sim.category_rules[row.category].lead_time
    if lead_time == NONE:
        return
    if sim.categories[row.category].stock > 0:
        hours = duration(sim, lead_time, LEAD)[0]
        if hours > row.down_hours:
            order_part(sim, row.category, hours - row.down_hours)
    elif row.worked_hours == 0:
        order_part(sim, row.category, _rest(sim, lead_time, row.down_hours, LEAD)[0])


@compiled
def _go_on(sim: Sim, place: int) -> None:
    """Go on with a job that is under way. It keeps its progress if there is no crew for it."""
    row = sim.start_jobs[place]
    job, factor = sim.units[row.unit], sim.factors[row.category].repair
    left, job.component = _rest(sim, row.duration, row.worked_hours / factor, REPAIR)
    job.hours_left, job.hours = left * factor, left * factor + row.worked_hours
    job.started_at = -row.worked_hours
    if uses_crew(sim, row.clock):
        if sim.plant.idle_crews == 0:
            put(sim.waiting, row.unit, job.rank)
            return
        take_crew(sim)
        mark_crewed(sim, row.unit)
    start_work(sim, row.unit)


@compiled
def _rest(sim: Sim, law: int, passed: float, stream: int) -> tuple[float, int]:
    """What is left of a duration that has lasted `passed`: about as much again, if it cannot last so long."""
    component = component_given(sim, law, passed, uniform(sim, stream))
    left = life_beyond(sim, component, passed, exponential(sim, stream)) - passed
    return left if 0 < left < math.inf else passed * exponential(sim, stream), component
