"""The main loop. It can pause after any event, and goes on from there at the next call."""

import math

from sojourn.reliability.solvers.simulation.kernel.draws import exponential, seed_streams
from sojourn.reliability.solvers.simulation.kernel.importance_sampling import steer
from sojourn.reliability.solvers.simulation.kernel.jit import compiled
from sojourn.reliability.solvers.simulation.kernel.plant.gates import judge
from sojourn.reliability.solvers.simulation.kernel.plant.jobs import log_order
from sojourn.reliability.solvers.simulation.kernel.plant.standby import call_idle_units
from sojourn.reliability.solvers.simulation.kernel.plant.units import schedule, set_status, wind
from sojourn.reliability.solvers.simulation.kernel.resuming import resume
from sojourn.reliability.solvers.simulation.kernel.snapshots import restore, save
from sojourn.reliability.solvers.simulation.kernel.splitting import copies_to_keep, depth
from sojourn.reliability.solvers.simulation.kernel.stepping import step
from sojourn.reliability.solvers.simulation.kernel.trees import put
from sojourn.reliability.solvers.simulation.kernel.varying import begin_path, end_segment
from sojourn.reliability.solvers.simulation.record import (
    BUSY,
    IDLE,
    LOG_ROWS,
    MARK_TIMER,
    NONE,
    OUT,
    REPLICATIONS,
    ROTATION_TIMER,
    Sim,
)
from sojourn.schemas.helpers.arrays import Floats, Ints

# The first snapshots: the plant when new, and the ordinary path. The rest are probes that wait their turn.
NEW, PATH = 0, 1


def run_for(sim: Sim, words: Ints, snapshots: Ints, numbers: Floats, outcomes: Floats, work: int) -> None:
    """Go on for about `work` events, or until the replications are done or the log may overflow.

    The arrays arrive as bare pointers, so they are flat and have neither a length nor slices.
    `numbers` and `outcomes` are what `kernel.varying` reads and writes, and empty unless paths have factors.
    """
    run = sim.run
    if run.work == 0:
        _install(sim)
        save(sim, words, snapshots, NEW)
        _start_replication(sim, numbers)
        _offer_probe(sim, words, snapshots, True)
    until = run.work + work
    while run.work < until and run.replications_left > 0 and run.logged + 2 * sim.rules.units <= LOG_ROWS:
        if run.biased:
            steer(sim)
        else:
            sim.depths[depth(sim)] += 1
        step(sim)
        if run.biased:
            _weigh_probe(sim, words, snapshots)
            continue
        if run.path != NONE and sim.plant.next_mark > run.segment:
            end_segment(sim, numbers, outcomes)
        ended = sim.plant.finished or _in_base_after(sim, run.probes_until)
        if ended:
            _end_replication(sim)
            restore(sim, words, snapshots, NEW)
            _start_replication(sim, numbers)
        _offer_probe(sim, words, snapshots, ended)
    if not run.biased and not run.whole_replications:
        _close_tally(sim)


@compiled
def _in_base_after(sim: Sim, hours: float) -> bool:
    return depth(sim) <= sim.run.base and sim.plant.epoch + sim.plant.now >= hours


@compiled
def _install(sim: Sim) -> None:
    seed_streams(sim, 0)
    rules = sim.rules
    for unit in range(rules.units):
        set_status(sim, unit, IDLE)
    sim.plant.sure_starts = True
    call_idle_units(sim)
    judge(sim)
    if rules.marks > 0:
        put(sim.calendar, rules.first_own_timer + MARK_TIMER, sim.marks[0].hours)
    if rules.rotate_every > 0:
        put(sim.calendar, rules.first_own_timer + ROTATION_TIMER, rules.first_rotation)


@compiled
def _start_replication(sim: Sim, numbers: Floats) -> None:
    if sim.run.path != NONE and sim.run.replications_left > 0:
        begin_path(sim, numbers)
    for source in range(3):
        sim.plant.hazard_left[source] = exponential(sim, source)
    for clock in range(sim.rules.clocks):
        wind(sim, clock, sim.clock_rules[clock].start_age)
        sim.clocks[clock].limit *= sim.clock_rules[clock].first_share
        schedule(sim, clock)
    sim.run.work += sim.rules.clocks + sim.rules.start_jobs
    if sim.rules.start_jobs > 0 or sim.rules.hours_since_test > 0:
        resume(sim)


@compiled
def _end_replication(sim: Sim) -> None:
    sim.run.replications_left -= 1
    sim.tally[REPLICATIONS] += 1
    _close_tally(sim)
    if sim.run.logs:
        _log_open_orders(sim)


@compiled
def _log_open_orders(sim: Sim) -> None:
    """A joint job's first unit comes first in the list, and logs its partners before they are reached."""
    for first in range(sim.rules.units):
        unit = first if sim.units[first].status == OUT else NONE
        while unit != NONE:
            log_order(sim, first, unit, math.nan)
            sim.units[unit].status = IDLE
            unit = sim.units[unit].partner


@compiled
def _close_tally(sim: Sim) -> None:
    """Hand over what has been tallied. Half a probe or half a replication would bias the result."""
    for column in range(BUSY + 2 * sim.rules.categories):
        sim.closed[column] += sim.tally[column]
        sim.tally[column] = 0.0


@compiled
def _offer_probe(sim: Sim, words: Ints, snapshots: Ints, at_start: bool) -> None:
    """Send out a probe, if this is a state and a time for one. The start needs one however deep it is."""
    run = sim.run
    first = at_start and run.base != NONE and run.probes_from == 0
    if not first and not _in_base_after(sim, run.probes_from):
        return
    run.probes += 1
    seed_streams(sim, 2 * run.probes)
    save(sim, words, snapshots, PATH)
    run.stacked, run.weight, run.biased = PATH, 1.0, True


@compiled
def _weigh_probe(sim: Sim, words: Ints, snapshots: Ints) -> None:
    """After a probe's step: let it go on, split it, or turn to the next probe or the ordinary path."""
    run = sim.run
    back = sim.plant.finished or depth(sim) <= run.base
    copies = 0 if back else copies_to_keep(sim, run.stacked + 1 < run.snapshots)
    if copies > 1:
        run.stacked += 1
        save(sim, words, snapshots, run.stacked)
        sim.branches[run.stacked].weight, sim.branches[run.stacked].copies = run.weight, copies - 1
    if copies > 0:
        return
    restore(sim, words, snapshots, run.stacked)
    if run.stacked == PATH:
        run.weight, run.biased = 0.0, False
        seed_streams(sim, 2 * run.probes + 1)
        if not run.whole_replications:
            _close_tally(sim)
        return
    branch = sim.branches[run.stacked]
    run.weight = branch.weight
    branch.copies -= 1
    if branch.copies == 0:
        run.stacked -= 1
