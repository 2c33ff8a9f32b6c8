"""The outlook's record: forecasts made at past dates, beside what happened and beside two plain rules."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.special import bdtr, ndtri

from sojourn.reliability.estimation.history.group import Group
from sojourn.reliability.estimation.history.spans import DAY_MS, HOUR_MS, Spans
from sojourn.reliability.estimation.lifetimes.rates import FEW_EVENTS
from sojourn.reliability.outlook.futures import Futures
from sojourn.reliability.outlook.todays_model import ComingPeriod
from sojourn.reliability.wording import outlook as words
from sojourn.schemas.results.outlook import COUNTED, Counted, Outcome, PastOutlook, Score, Spread, TrackRecord

MOST_REFITS, LEAST_REFITS = 6, 3
# A log gets as many refits as hold this many of its failures in all, but the least number up to the second.
_REFIT_FAILURES, _LARGEST_LOG = 100_000, 200_000
# The periods are as long as the outlook's, within these days and a quarter of the log.
_SHORT_DAYS, _SHORTEST_DAYS = 30, 14
HELD = 0.8
# The record is poor if right ranges would hold so few outcomes with less than the first chance, or the second
# if the miss is also over _FAR and _WORSE times both rules'. Past _VAGUE, a forecast that holds says nothing.
_LEVEL, _BEATEN_LEVEL = 0.02, 0.2
_FAR, _WORSE, _VAGUE = 3.0, 1.5, 10.0
_LEAST_FAILURES = 3
# The model's own width counts as this many forecasts, and no outcome as further out than so many deviations.
_TRUST, _FURTHEST = 4, 4.0
# The mean of a standard normal variable that has passed P90, for an outcome beyond a range of no width.
_BEYOND = 1.75

# The futures of a period from the history up to its start; None if that history gives no forecast.
Forecaster = Callable[[Group, ComingPeriod], Futures | None]


def happened(group: Group, start: int, end: int) -> dict[Counted, float]:
    """What the log shows between two times, in milliseconds from its origin, as far as it can."""
    failures = group.failures
    begun = failures.start[failures.counted]
    found: dict[Counted, float] = {"unit_failures": float(np.sum((begun >= start) & (begun < end)))}
    if group.untimed.any():
        return found
    down = failures.end.clip(start, end) - failures.start.clip(start, end)
    found["unit_down_hours"] = float(down.sum() / HOUR_MS)
    # A log cannot show when a safety function was down unseen.
    if group.system and not group.system.proof_tested:
        found["failures"] = float(np.sum(group.stops_begun(start) < end))
        found["down_hours"] = float(group.stops.within(Spans.between(start, end)).hours.sum())
    return found


def track_record(group: Group, days: int, forecaster: Forecaster) -> TrackRecord:
    """Forecast the last few periods of the history, each from what was known when it began."""
    refits = list(_refits(group, days, forecaster))[::-1]
    scores = {
        name: score([refit.outcomes[name] for refit in refits])
        for name in COUNTED
        if refits and all(name in refit.outcomes for refit in refits)
    }
    if len(refits) < LEAST_REFITS:
        message = words.untested(len(refits), too_large=len(group.failures) > _LARGEST_LOG)
        return TrackRecord(verdict="too-little-to-tell", message=message, scores=scores, refits=refits)
    return _judged(refits, scores)


def _refits(group: Group, days: int, forecaster: Forecaster) -> Iterator[PastOutlook]:
    """Latest first. A period that the log does not cover is passed over."""
    length = min(max(days, _SHORT_DAYS), group.end // DAY_MS // (LEAST_REFITS + 1)) * DAY_MS
    if length < _SHORTEST_DAYS * DAY_MS or len(group.failures) > _LARGEST_LOG:
        return
    left = min(max(_REFIT_FAILURES // max(len(group.failures), 1), LEAST_REFITS), MOST_REFITS)
    for start in range(group.end - length, length - 1, -length)[: 2 * left]:
        spans = ((start, start + length), (start - length, start), (0, start))
        shares = [group.covered.within(Spans.between(*s)).hours.sum() * HOUR_MS / length for s in spans]
        if shares[0] < 0.95 or shares[1] < 0.5:
            continue
        earlier = group.until(start)
        if earlier.while_running.sum() < FEW_EVENTS or not left:
            return
        if (futures := forecaster(earlier, ComingPeriod(group.origin, start, start + length))) is None:
            continue
        actual, last, whole = (happened(group, *span) for span in spans)
        outcomes = {
            name: Outcome(
                forecast=futures.spread(name),
                actual=value,
                last=last[name] / shares[1],
                average=whole[name] / shares[2],
            )
            for name, value in actual.items()
            if name in futures.totals
        }
        left -= 1
        yield PastOutlook(
            start=group.calendar.moment(start), to=group.calendar.moment(start + length), outcomes=outcomes
        )


def miss(forecasts: Sequence[float], actuals: Sequence[float]) -> float:
    """exp(mean |ln(1 + forecast) − ln(1 + actual)|): the typical factor by which the forecasts were off."""
    return float(np.exp(np.mean(np.abs(np.log1p(forecasts) - np.log1p(actuals)))))


def score(outcomes: Sequence[Outcome]) -> Score:
    """The misses, and how much wider the ranges should have been.

    On the scale ln(1 + x), each outcome's distance from the median is put in standard deviations, of which
    P10 and P90 lie 1.28 away. The widening is the root of the mean square, shrunk toward 1. One
    outcome in five should miss, so the furthest counts only as the next. No count of misses enters, so the
    widening does not jump when one outcome crosses the end of its range.
    """
    actuals = [outcome.actual for outcome in outcomes]
    within = sum(o.forecast.p10 <= o.actual <= o.forecast.p90 for o in outcomes)
    squares = sorted(_deviations(outcome) ** 2 for outcome in outcomes)
    total = sum(squares[:-1]) + max(squares[:-1], default=0.0)
    return Score(
        forecasts=len(outcomes),
        within=within,
        miss=miss([o.forecast.p50 for o in outcomes], actuals),
        last_miss=miss([o.last for o in outcomes], actuals),
        average_miss=miss([o.average for o in outcomes], actuals),
        widened=math.sqrt(max((_TRUST + total) / (_TRUST + len(outcomes)), 1.0)),
    )


def _deviations(outcome: Outcome) -> float:
    spread = outcome.forecast
    actual, middle, low, high = np.log1p([outcome.actual, spread.p50, spread.p10, spread.p90])
    reach = (high - middle if actual > middle else middle - low) / ndtri(0.9)
    return float(min(abs(actual - middle) / reach, _FURTHEST)) if reach else _BEYOND * (actual != middle)


def widened(spread: Spread, factor: float, *, whole: bool, most: float = math.inf) -> Spread:
    """The spread with P10 and P90 `factor` times as far from the median, on the scale ln(1 + x).

    They stay true to the other figures: a P10 above zero means that a failure is all but sure, and by
    Markov's inequality P90 is at most ten times the mean.
    """
    if factor == 1:
        return spread
    middle = math.log1p(spread.p50)
    low, high = (math.expm1(middle + factor * (math.log1p(end) - middle)) for end in (spread.p10, spread.p90))
    low, high = max(low, min(spread.p10, 1.0)), max(min(high, most, 10 * spread.mean), spread.p90)
    low, high = (math.ceil(low), math.floor(high)) if whole else (low, high)
    return Spread(mean=spread.mean, p10=low, p50=spread.p50, p90=high)


def _judged(refits: list[PastOutlook], scores: dict[Counted, Score]) -> TrackRecord:
    bad = [name for name, found in scores.items() if _is_poor(found)]
    counts = [refit.outcomes["failures"] for refit in refits if "failures" in scores]
    rare = (
        counts and max(sum(o.actual for o in counts), sum(o.forecast.p50 for o in counts)) < _LEAST_FAILURES
    )
    name: Counted = bad[0] if bad else "unit_failures" if rare else next(iter(scores))
    found = scores[name]
    doubt: words.Doubt | None = "rare" if rare else "vague" if found.miss > _VAGUE else None
    doubt = None if bad else doubt or ("missed" if 2 * found.within < found.forecasts else None)
    return TrackRecord(
        verdict="poor" if bad else "too-little-to-tell" if doubt else "good",
        message=words.record(name, scores, refits[-1], doubt),
        scores=scores,
        refits=refits,
    )


def _is_poor(found: Score) -> bool:
    chance = bdtr(found.within, found.forecasts, HELD)
    beaten = found.miss > max(_FAR, _WORSE * max(found.last_miss, found.average_miss))
    return bool(chance < (_BEATEN_LEVEL if beaten else _LEVEL))
