"""Which units are worse than like units by more than chance, allowing for the number of units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, ndtr

from sojourn.reliability.assets.register import Register
from sojourn.reliability.estimation.history.group import Group
from sojourn.reliability.estimation.history.outages import FINISHED
from sojourn.reliability.estimation.history.spans import changes, keys, sums
from sojourn.reliability.estimation.lifetimes.rates import dispersion_of
from sojourn.schemas.helpers.arrays import Bools, Floats, Ints

# The chance that a plant of like units has any unit flagged for its rate, and for its repairs.
RATE_LEVEL, REPAIR_LEVEL = 0.02, 0.01
# A long log can prove a difference too small to act on. A flagged unit is at least this many times as bad.
LEAST_RATIO = 1.25


@dataclass(frozen=True, eq=False)
class Outliers:
    """For each unit: its failures at the others' rate and its p-value (NaN without like units), and flags.

    `dispersion` is the variance of a count of failures over its mean: 1, unless they come in bursts.
    """

    if_alike: Floats
    p_value: Floats
    frequent: Bools
    slow: Bools
    dispersion: Floats


def find_outliers(register: Register) -> Outliers:
    """Test each unit against the other units like it, with Holm's correction over the whole plant.

    Given n failures among like units, a unit's are binomial with its share of their running hours; the test
    is exact and one-sided. Counts are first divided by their dispersion. Repair times are compared by the
    Wilcoxon rank-sum test.
    """
    whole = np.array([0, register.window.end])
    events = register.failures_between(whole, register.while_running)[:, 0]
    hours = register.exposure_between(whole)[:, 0]
    # Hours that were shared out evenly cannot tell a bad unit from a busy one.
    shared = register.of_units(lambda g: g.rotates & (np.array(g.sources) == "rule") & ~g.untimed) > 0
    known = (hours > 0) & ~shared
    own, own_hours = events * known, hours * known
    others, others_hours = register.among_peers(own) - own, register.among_peers(own_hours) - own_hours
    others_hours[~known | (register.among_peers(known) < 2)] = np.nan
    unit, start = (
        column[register.while_running] for column in (register.failures.unit, register.failures.start)
    )
    dispersion = dispersion_of(unit, register.exposure_clock(keys(unit, start)), register.peers)[
        register.peers
    ]
    share = hours / (hours + others_hours)
    p_value = np.where(
        events > 0, betainc(np.maximum(events, 1) / dispersion, others / dispersion + 1, share), share**0
    )
    p_value[np.isnan(share)] = np.nan
    if_alike = others * hours / others_hours
    frequent = _holm(p_value, RATE_LEVEL) & (events >= LEAST_RATIO * if_alike)
    return Outliers(if_alike, p_value, frequent, _slow_repairs(register), dispersion)


def _holm(p_values: Floats, level: float) -> Bools:
    """Holm's step-down procedure over the tests that are not NaN."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    found = np.zeros(len(p_values), dtype=bool)
    found[order] = np.logical_and.accumulate(p_values[order] * np.arange(len(order), 0, -1) <= level)
    return found


def _slow_repairs(register: Register) -> Bools:
    """Where crews are few, a unit's wait depends on its place in the system, so only logged work counts."""
    failures = register.failures
    queues = register.of_units(lambda group: np.full(group.size, _waits_by_place(group)))[failures.unit] > 0
    start = np.where(queues, np.maximum(failures.work_start, failures.start), failures.start)
    done = failures.counted & (failures.ending == FINISHED) & (start <= failures.end)
    unit, lengths = failures.unit[done], failures.end[done] - start[done]
    own, own_time = sums(unit, done[done], register.size), sums(unit, lengths, register.size)
    total = register.among_peers(own)
    ranks = _centred_ranks(register.peers[unit], lengths)
    squares = register.among_peers(sums(unit, ranks**2, register.size))
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = own * (total - own) * squares / (total * (total - 1))
        p_value = ndtr(-sums(unit, ranks, register.size) / np.sqrt(variance))
        others_mean = (register.among_peers(own_time) - own_time) / (total - own)
    slow: Bools = _holm(np.where(variance > 0, p_value, np.nan), REPAIR_LEVEL)
    return slow & (own_time >= LEAST_RATIO * own * others_mean)


def _waits_by_place(group: Group) -> bool:
    """A standby unit fails only while another is down, and a priority puts some units last."""
    system = group.system
    if system is None or system.crews == "unlimited" or system.crews >= group.size:
        return False
    return bool(system.logic.may_idle.any()) or not isinstance(system.repair_order, str)


def _centred_ranks(sets: Ints, lengths: Ints) -> Floats:
    """Each length's mid-rank within its set, less the set's mean rank."""
    sizes, own = np.bincount(sets), keys(sets, lengths)
    ranks: Floats = -(np.cumsum(sizes) - sizes / 2)[sets]
    order = np.argsort(own)
    own.sort()
    firsts = np.flatnonzero(changes(own))
    ties = np.diff(firsts, append=len(own))
    del own  # a large log peaks in memory here
    ranks[order] += np.repeat(firsts + ties / 2, ties)
    return ranks
