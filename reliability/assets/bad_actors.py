"""The worst units: those worse than like units beyond chance, and the ranking by empirical Bayes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import betainc, gammaincinv, ndtr, xlogy
from scipy.stats import rankdata

from sojourn.reliability.assets.intervals import Amounts, estimates
from sojourn.reliability.assets.register import Register
from sojourn.reliability.confidence import HIGH, LOW
from sojourn.reliability.estimation.history.group import Group
from sojourn.reliability.estimation.history.outages import FINISHED, UNRECORDED
from sojourn.reliability.estimation.history.spans import DAY_MS, keys, sums
from sojourn.reliability.estimation.lifetimes.rates import HALF_EVENT, dispersion_of
from sojourn.reliability.remarks import Remark
from sojourn.reliability.wording.remarks import worded
from sojourn.schemas.helpers.arrays import Bools, Floats, Ints
from sojourn.schemas.results.assets import BadActors, Loss, RankedUnit
from sojourn.schemas.results.common import HOURS_PER_YEAR, Estimate

# Before the log is seen, like units' rates and mean repairs are taken to differ with this squared coefficient
# of variation, give or take as much again.
USUAL_SPREAD = 0.25
# Units are ranked by cost if this share of the failures have one.
COSTED_SHARE = 0.8
HALF_LIVES_DAYS = (1460, 730, 365, 182)
# The gain in log likelihood that forgetting must bring.
_CLEAR_GAIN = 4.0
# The gain that age must bring: a likelihood-ratio test at 0.1%.
_AGE_GAIN = 5.4
_SHAPES = np.geomspace(0.25, 8, 61)
_YEAR_MS = 365 * DAY_MS
_MOST_QUARTERS = 60
_WORSE: tuple[Literal["failure rate", "repair time"], ...] = ("failure rate", "repair time")
# The chance that a plant of like units has any unit flagged for its rate, and for its repairs.
RATE_LEVEL, REPAIR_LEVEL = 0.02, 0.01
# A long log can prove a difference too small to act on. A flagged unit is at least this many times as bad.
LEAST_RATIO = 1.25


@dataclass(frozen=True, eq=False)
class _Shrinking:
    """A gamma prior on each unit's rate: around that of `ordinary` like units, worth `prior` failures."""

    register: Register
    ordinary: Bools
    prior: Floats

    def rates(self, events: Floats, hours: Floats) -> tuple[Floats, Floats]:
        """The posterior means, and their squared coefficients of variation for Poisson counts."""
        usual_events = np.maximum(self.register.among_peers(events * self.ordinary), HALF_EVENT)
        usual_hours = self.register.among_peers(hours * self.ordinary)
        with np.errstate(divide="ignore", invalid="ignore"):
            prior_hours = self.prior * usual_hours / usual_events
            rates = np.where(usual_hours > 0, (events + self.prior) / (hours + prior_hours), np.nan)
            lent = prior_hours / (hours + prior_hours)
        return rates, 1 / (events + self.prior) + lent**2 / usual_events


def bad_actors(register: Register) -> BadActors:
    """Each unit in service with its expected failures, down hours and cost, and whether it stands out.

    A unit's rate is shrunk toward that of like units, by as much as their differences are explained by
    chance. Its mean repair time and cost are shrunk likewise, by Bühlmann's credibility. A unit that is worse
    beyond chance is hardly shrunk, and does not count toward the others' rate.
    """
    outliers, failures, end = find_outliers(register), register.failures, register.window.end
    rates, doubt, half_life, by_age = _rates(register, outliers)
    timed = failures.counted & ((failures.ending != UNRECORDED) | (register.assumed_hours > 0))
    repair, repair_doubt = _credible_means(
        register, timed, failures.hours + register.assumed_hours, outliers.slow
    )
    costed = failures.counted & ~np.isnan(failures.cost)
    cost, cost_doubt = _credible_means(register, costed, failures.cost, outliers.slow)
    yearly = _failures_per_year(register, rates, np.nan_to_num(repair))
    losses: dict[Loss, Floats] = {}
    if costed.any() and costed.sum() >= COSTED_SHARE * failures.counted.sum():
        losses["cost"] = _gamma(yearly * cost, doubt + cost_doubt)
    if failures.hours[timed].any() or (register.assumed_hours > 0).any():
        down = np.minimum(_gamma(yearly * repair, doubt + repair_doubt), HOURS_PER_YEAR)
        losses["down_hours"] = np.where(register.unknown_down, np.nan, down)
    losses["failures"] = _gamma(yearly, doubt)
    ranked_by = next(loss for loss in losses if loss != "down_hours" or not register.unknown_down.any())
    serving = (
        register.of_units(lambda group: (group.commissioned < group.end) & (group.retired >= group.end)) > 0
    )
    serving &= not register.window.too_short
    order = np.argsort(-np.nan_to_num(losses[ranked_by][0]), kind="stable")
    columns: dict[Loss, list[Estimate]] = {loss: estimates(found) for loss, found in losses.items()}
    recent = register.failures_between(np.array([end - _YEAR_MS, end]), failures.counted)[:, 0]
    units = [
        RankedUnit(
            unit=register.names[i],
            like=register.peer_names[i],
            worse=[
                what
                for what, found in zip(_WORSE, (outliers.frequent, outliers.slow), strict=True)
                if found[i]
            ],
            failures_if_alike=outliers.if_alike[i],
            p_value=outliers.p_value[i],
            failures_last_year=int(recent[i]),
            **{f"{loss}_per_year": found[i] for loss, found in columns.items()},
        )
        for i in order[serving[order]]
    ]
    compared = int(np.count_nonzero(~np.isnan(outliers.p_value) & serving))
    level, bursts = RATE_LEVEL + REPAIR_LEVEL, (outliers.dispersion > 1).any()
    method = worded(Remark("ranking", half_life=half_life or 0, by_age=by_age, level=level, bursts=bursts))
    return BadActors(
        ranked_by=ranked_by, method=method, half_life_days=half_life, compared=compared, units=units
    )


def _rates(register: Register, outliers: Outliers) -> tuple[Floats, Floats, int | None, bool]:
    """Next year's failures per running hour, their squared coefficients of variation, and their basis.

    That is the half-life of old failures, and whether the units' ages count.
    """
    end = register.window.end
    quarters = min(math.ceil(4 * end / _YEAR_MS), _MOST_QUARTERS)
    edges = np.append(0, end - np.arange(quarters)[::-1] * (_YEAR_MS // 4))
    events, hours = register.failures_between(edges, register.while_running), register.exposure_between(edges)
    ageing = _age_factors(register, np.append(edges, end + _YEAR_MS), events, hours, outliers.dispersion)
    hours = hours * ageing[:, :-1]
    half_life = _half_life(
        _shrinking(register, outliers, events, hours, None), events, hours, outliers.dispersion
    )
    weights = _weights(quarters, half_life)
    rates, doubt = _shrinking(register, outliers, events, hours, half_life).rates(
        events @ weights, hours @ weights
    )
    return rates * ageing[:, -1], doubt * outliers.dispersion, half_life, bool(np.ptp(ageing) > 1e-9)


def _age_factors(
    register: Register, edges: Ints, events: Floats, hours: Floats, dispersion: Floats
) -> Floats:
    """[unit, slice]: the relative failure rate between `edges`, or ones unless age clearly matters.

    The rate is a power of the age since commissioning. The power maximises Cox's partial likelihood of the
    `events` in the `hours` of all slices but the last, which lies ahead. That compares like units within one
    slice, so a trend that all units share does not pass for ageing.
    """
    if (born := register.births) is None:
        return np.ones((register.size, len(edges) - 1))
    ages = np.maximum(edges - born[:, None], 0) / (edges[-1] - born.min())
    lengths = np.diff(ages)
    unit, column = np.nonzero((events > 0) & (hours > 0))
    cells = (register.peers[:, None] * events.shape[1] + np.arange(events.shape[1])).ravel()

    def factors(shape: float) -> Floats:
        return np.asarray(
            np.divide(np.diff(ages**shape), lengths, out=np.ones_like(lengths), where=lengths > 0)
        )

    def likelihood(shape: float) -> float:
        rates = factors(shape)[:, :-1]
        totals = np.bincount(cells, (rates * hours).ravel())[cells].reshape(events.shape)
        shares = rates[unit, column] / totals[unit, column]
        return float(events[unit, column] / dispersion[unit] @ np.log(shares))

    best = max(_SHAPES, key=likelihood)
    return factors(best if likelihood(best) - likelihood(1.0) > _AGE_GAIN else 1.0)


def _shrinking(
    register: Register, outliers: Outliers, events: Floats, hours: Floats, half_life: int | None
) -> _Shrinking:
    """From each unit's `events` and `hours` by quarter. A flagged unit's prior is worth half a failure."""
    ordinary, weights = ~outliers.frequent, _weights(events.shape[1], half_life)
    seen, exposure = events @ weights, hours @ weights
    with np.errstate(divide="ignore", invalid="ignore"):
        usual = register.among_peers(seen * ordinary) / register.among_peers(exposure * ordinary)
        ratios = np.where(ordinary, seen / (usual * exposure), np.nan)
        spread = _spread(register, ratios, outliers.dispersion * (hours @ weights**2) / (usual * exposure**2))
    return _Shrinking(register, ordinary, np.where(ordinary, outliers.dispersion / spread, HALF_EVENT))


def _spread(register: Register, ratios: Floats, chance: Floats) -> Floats:
    """The squared coefficient of variation of like units' true figures, by weighted moments with a prior.

    `ratios` are the units' figures over the usual one, NaN if unknown, and `chance` their sampling variance.
    """
    known = np.isfinite(ratios) & np.isfinite(chance)
    weight = np.where(known, 1 / (chance + USUAL_SPREAD) ** 2, 0)
    surplus = register.among_peers(np.where(known, weight * ((ratios - 1) ** 2 - chance), 0))
    prior = 2 / USUAL_SPREAD**2
    return np.maximum((surplus + prior * USUAL_SPREAD) / (register.among_peers(weight) + prior), 0.01)


def _weights(quarters: int, half_life: int | None) -> Floats:
    ages = np.arange(quarters)[::-1] * 365 / 4
    weights: Floats = 0.5 ** (ages / (half_life or math.inf))
    return weights


def _half_life(shrinking: _Shrinking, events: Floats, hours: Floats, dispersion: Floats) -> int | None:
    """The memory that would have foretold each unit's next year best; None unless it clearly beats all."""

    def score(half_life: int | None) -> float:
        total = 0.0
        for now in range(events.shape[1] - 4, 3, -4):
            weights = _weights(now, half_life)
            rates, _ = shrinking.rates(events[:, :now] @ weights, hours[:, :now] @ weights)
            expected, seen = rates * hours[:, now : now + 4].sum(axis=1), events[:, now : now + 4].sum(axis=1)
            total += float(np.sum(((xlogy(seen, expected) - expected) / dispersion)[expected > 0]))
        return total

    best = max(HALF_LIVES_DAYS, key=score)
    return best if score(best) > score(None) + _CLEAR_GAIN else None


def _credible_means(register: Register, chosen: Bools, values: Floats, apart: Bools) -> tuple[Floats, Floats]:
    """Each unit's mean a failure, shrunk toward like units', and its squared coefficient of variation."""
    unit, values = register.failures.unit[chosen], values[chosen]
    own = Amounts.of(unit, values, register.size, register.peers)
    count, total = (register.among_peers(sizes * ~apart) for sizes in (own.count, own.total))
    usual = np.where(count > 0, total / np.maximum(count, 1), values.mean() if len(values) else np.nan)
    like = Amounts.of(register.peers[unit], values, int(register.peers.max()) + 1).scatter[register.peers]
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = _spread(register, np.where(apart, np.nan, own.total / own.count / usual), like / own.count)
    prior = np.where(apart, 1.0, np.maximum(like / spread, 1.0))
    weight = own.count + prior
    doubt = own.scatter / weight + (prior / weight) ** 2 * like / np.maximum(count, 1)
    return (own.total + prior * usual) / weight, doubt


def _failures_per_year(register: Register, rates: Floats, repair: Floats) -> Floats:
    """A unit keeps its duty and planned work, cannot fail while down, and fails idle as like units do."""
    failures, size = register.failures, register.size
    sound, planned = register.sound.by_unit(size), register.planned.by_unit(size)
    exposure = register.exposure_between(np.array([0, register.window.end]))[:, 0]
    events, running = (
        register.among_peers(sums(failures.unit, chosen, size))
        for chosen in (failures.counted, register.while_running)
    )
    pace = rates * exposure / np.maximum(sound, 1e-9) * np.maximum(events, 1) / np.maximum(running, 1)
    # A log of failure times alone has counted the hours of repair as running hours already.
    lost = np.where(register.untimed, 0, pace * repair) + planned / np.maximum(sound, 1e-9)
    yearly: Floats = HOURS_PER_YEAR * pace / (1 + lost)
    return yearly


def _gamma(mean: Floats, doubt: Floats) -> Floats:
    """The mean, with the 95% interval of a gamma variable with this squared coefficient of variation."""
    low, high = (gammaincinv(1 / doubt, level) * doubt for level in (LOW, HIGH))
    return np.asarray(mean * np.array([np.ones_like(low), low, np.maximum(high, 1)]))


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
    sizes = np.bincount(sets)
    return np.asarray(rankdata(keys(sets, lengths)) - (np.cumsum(sizes) - (sizes - 1) / 2)[sets])
