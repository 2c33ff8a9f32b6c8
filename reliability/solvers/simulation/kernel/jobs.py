"""Jobs: their parts, their crews' shifts and their ends. A job goes by the number of its first unit.

The ends of shifts are events only while there is work, so a plant that seldom fails does not pay for every
day. A job pauses by having its timer put off until the next shift, and a call-out brings it forward again.
"""

import math

from sojourn.reliability.solvers.simulation.kernel import compiled
from sojourn.reliability.solvers.simulation.kernel.draws import duration
from sojourn.reliability.solvers.simulation.kernel.trees import key_of, put
from sojourn.reliability.solvers.simulation.kernel.units import (
    PLACES_PER_EVENT,
    give_back,
    is_down,
    is_repair,
    set_status,
    wind_after_job,
)
from sojourn.reliability.solvers.simulation.record import (
    BUSY,
    DELAY,
    LEAD,
    NONE,
    OUT,
    PLANNED,
    REPAIR,
    RESTART,
    SHIFT_TIMER,
    UNIT_FAILURES,
    VISITS,
    Sim,
)
from sojourn.schemas.rules.shifts import WEEK_HOURS

SAME_INSTANT = 1e-6  # hours; rounding must not leave the last of a job for the next morning


@compiled
def follow_shifts(sim: Sim) -> None:
    """Put the crews on or off duty. `sim.edges` holds each spell's start and then its end."""
    plant, soon = sim.plant, sim.plant.now + SAME_INSTANT
    if soon >= plant.week_start + 2 * WEEK_HOURS:
        plant.week_start += WEEK_HOURS * ((soon - plant.week_start) // WEEK_HOURS)
        plant.next_edge = 0
    while plant.week_start + sim.edges[plant.next_edge] <= soon:
        plant.next_edge += 1
        if plant.next_edge == sim.rules.edges:
            plant.week_start, plant.next_edge = plant.week_start + WEEK_HOURS, 0
    off_duty = plant.next_edge % 2 == 0 and not (sim.rules.call_out and is_down(sim))
    if off_duty != plant.off_duty and sim.rules.pauses and plant.next_edge % 2 == 0:
        wait = plant.week_start + sim.edges[plant.next_edge] - plant.now
        _put_off_jobs(sim, wait if off_duty else -wait)
    plant.off_duty = off_duty


@compiled
def uses_crew(sim: Sim, clock: int) -> bool:
    """Whether a job that this clock caused, or none did, takes a crew."""
    return clock == NONE or sim.clock_rules[clock].uses_crew


@compiled
def _put_off_jobs(sim: Sim, hours: float) -> None:
    for unit in range(sim.rules.units):
        job, ends = sim.units[unit], key_of(sim.calendar, unit)
        done = job.working and ends <= sim.plant.now + SAME_INSTANT
        if ends < math.inf and not done and uses_crew(sim, job.clock):
            put(sim.calendar, unit, ends + hours)
    sim.run.work += sim.rules.units // PLACES_PER_EVENT


@compiled
def set_shift_timer(sim: Sim) -> None:
    plant = sim.plant
    due = min(sim.due[1].nodes[1].key, sim.due[3].nodes[1].key) < math.inf
    edge = plant.week_start + sim.edges[plant.next_edge]
    put(
        sim.calendar,
        sim.rules.first_own_timer + SHIFT_TIMER,
        edge if due or plant.sound < sim.rules.units else math.inf,
    )


# A job's rank is its priority times this, plus its serial number. Doubles hold that exactly.
PRIORITY_STEP = float(2**38)


@compiled
def open_job(sim: Sim, unit: int, category: int, law: int, clock: int) -> None:
    """Take a unit out for a job of this category whose duration has this law."""
    job, plant = sim.units[unit], sim.plant
    job.category, job.duration, job.clock, job.partner = category, law, clock, NONE
    job.failed_at, job.started_at = plant.epoch + plant.now, math.nan
    job.hours_left, job.working = -1.0, False
    job.renews = clock != NONE and sim.clock_rules[clock].renews
    plant.jobs_opened += 1
    priority = min(sim.unit_rules[unit].rank, sim.category_rules[category].rank)
    job.rank = priority * PRIORITY_STEP + (-plant.jobs_opened if sim.rules.last_first else plant.jobs_opened)
    _take_out(sim, unit, clock)


@compiled
def join_job(sim: Sim, first: int, last: int, unit: int) -> None:
    """Take a unit out with a joint job that so far goes from unit `first` to unit `last`."""
    job = sim.units[first]
    job.rank = min(job.rank, sim.unit_rules[unit].rank * PRIORITY_STEP + job.rank % PRIORITY_STEP)
    sim.units[last].partner, sim.units[unit].partner = unit, NONE
    _take_out(sim, unit, NONE)


@compiled
def _take_out(sim: Sim, unit: int, clock: int) -> None:
    if is_repair(sim, clock):
        sim.plant.failed += 1
        sim.tally[UNIT_FAILURES] += sim.run.weight
    sim.plant.faulty -= sim.units[unit].faulty
    sim.units[unit].faulty = False
    set_status(sim, unit, OUT)


@compiled
def queue_job(sim: Sim, unit: int) -> None:
    """Let a new repair take its part and wait for a crew, or else wait for its part."""
    category = sim.units[unit].category
    lead_time = sim.category_rules[category].lead_time
    if lead_time != NONE:
        order_part(sim, category, duration(sim, lead_time, LEAD)[0])
    line_up(sim, unit)


@compiled
def order_part(sim: Sim, category: int, hours: float) -> None:
    """Take a part, or a claim on one, and order another that will come in these hours."""
    plant, part = sim.plant, sim.plant.free_part
    plant.free_part, sim.parts[part].category = sim.parts[part].next_free, category
    plant.orders += 1
    put(sim.calendar, sim.rules.first_part_timer + part, plant.now + hours)
    sim.categories[category].stock -= 1


@compiled
def line_up(sim: Sim, unit: int) -> None:
    """Let a job wait for a crew if it got its part, and for the part if not."""
    store = sim.categories[sim.units[unit].category]
    if store.stock >= 0:
        put(sim.waiting, unit, sim.units[unit].rank)
        return
    if store.stock == -1:
        store.first_in_line = unit
    else:
        sim.units[store.last_in_line].next_in_line = unit
    store.last_in_line = unit


@compiled
def receive_part(sim: Sim, part: int) -> None:
    plant, store = sim.plant, sim.categories[sim.parts[part].category]
    put(sim.calendar, sim.rules.first_part_timer + part, math.inf)
    sim.parts[part].next_free, plant.free_part = plant.free_part, part
    plant.orders -= 1
    store.stock += 1
    if store.stock <= 0:
        unit = store.first_in_line
        store.first_in_line = sim.units[unit].next_in_line
        put(sim.waiting, unit, sim.units[unit].rank)


@compiled
def dispatch(sim: Sim) -> None:
    """Give the ready jobs, highest first, an idle crew or that of a lower job."""
    best, lowest = sim.waiting.nodes[1], sim.crewed.nodes[1]
    while best.key < math.inf and (sim.plant.idle_crews > 0 or best.key < -lowest.key):
        unit, arrival = best.slot, sim.plant.now
        put(sim.waiting, unit, math.inf)
        if sim.plant.idle_crews == 0:
            arrival = _displace(sim, lowest.slot)
        elif take_crew(sim) and sim.rules.crew_delay != NONE:
            arrival += duration(sim, sim.rules.crew_delay, DELAY)[0]
        mark_crewed(sim, unit)
        if arrival > sim.plant.now:
            put(sim.calendar, unit, arrival)
        else:
            start_work(sim, unit)


@compiled
def take_crew(sim: Sim) -> bool:
    """Take the crew that has just finished, or call out an idle one. True for a call-out."""
    called = not sim.plant.crew_on_site
    sim.plant.idle_crews -= 1
    sim.plant.crew_on_site = False
    if called:
        sim.tally[VISITS] += sim.run.weight
    return called


@compiled
def mark_crewed(sim: Sim, unit: int) -> None:
    if sim.rules.preempts:
        put(sim.crewed, unit, -sim.units[unit].rank)


@compiled
def _displace(sim: Sim, unit: int) -> float:
    """Send a job back to wait, and say when its crew can start on another."""
    job, timer = sim.units[unit], key_of(sim.calendar, unit)
    put(sim.calendar, unit, math.inf)
    put(sim.crewed, unit, math.inf)
    put(sim.waiting, unit, job.rank)
    if not job.working:
        return timer
    job.working = False
    job.hours_left = -1.0 if sim.rules.restarts else timer - sim.plant.now
    sim.categories[job.category].busy -= 1
    return sim.plant.now


@compiled
def start_work(sim: Sim, unit: int) -> None:
    job, stream = sim.units[unit], RESTART
    if math.isnan(job.started_at):
        job.started_at = sim.plant.epoch + sim.plant.now
        stream = REPAIR if is_repair(sim, job.clock) else PLANNED
    if job.hours_left < 0:
        job.hours, job.component = duration(sim, job.duration, stream)
        job.hours *= sim.factors[job.category].repair
        job.hours_left = job.hours
    job.working = True
    sim.categories[job.category].busy += 1
    sim.categories[job.category].crewless += not uses_crew(sim, job.clock)
    put(sim.calendar, unit, sim.plant.now + job.hours_left)


@compiled
def finish_job(sim: Sim, first: int) -> None:
    job, plant = sim.units[first], sim.plant
    put(sim.calendar, first, math.inf)
    put(sim.crewed, first, math.inf)
    sim.categories[job.category].busy -= 1
    if uses_crew(sim, job.clock):
        plant.idle_crews += 1
        plant.crew_on_site = True
    else:
        sim.categories[job.category].crewless -= 1
    if job.clock != NONE or job.renews:
        wind_after_job(sim, first)
    plant.sure_starts = True
    unit = first
    while unit != NONE:
        sim.tally[BUSY + sim.rules.categories + job.category] += sim.run.weight
        if sim.run.logs:
            log_order(sim, first, unit, plant.epoch + plant.now)
        plant.failed -= is_repair(sim, job.clock)
        give_back(sim, unit)
        unit = sim.units[unit].partner


@compiled
def log_order(sim: Sim, first: int, unit: int, restored_at: float) -> None:
    job, order = sim.units[first], sim.log[sim.run.logged]
    order.unit, order.category, order.clock = unit, job.category, job.clock
    order.failed_at, order.started_at, order.restored_at = job.failed_at, job.started_at, restored_at
    sim.run.logged += 1
