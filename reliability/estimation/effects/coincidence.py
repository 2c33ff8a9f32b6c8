"""Testing whether units fail together more often than chance allows."""

from dataclasses import dataclass, replace

import numpy as np

from sojourn.reliability.estimation.history.group import Group
from sojourn.reliability.estimation.history.outages import constant
from sojourn.reliability.estimation.history.spans import DAY_MS, HOUR_MS, changes, sums, taken
from sojourn.reliability.estimation.history.times_of_day import on_dates
from sojourn.reliability.estimation.lifetimes import seeded
from sojourn.reliability.estimation.lifetimes.rates import chance_of_as_many
from sojourn.schemas.helpers.arrays import Bools, Ints, Values
from sojourn.schemas.records import DATES, TIMED

LEVEL = 0.01
# Long enough for one cause to reach several units and be written down; short against the time between
# failures.
USUAL_WINDOW_HOURS = 0.25
# In a busy log the window shrinks until only this share of failures is followed within it by chance.
CHANCE_SHARE = 0.05
# In a very large log a slight excess is significant, and still of no consequence.
LEAST_EXCESS = 1.2
_LAGS = 26
_SHIFTED_FAILURES = 20_000


@dataclass(frozen=True, eq=False)
class Coincidences:
    """`found` failures came within `window_hours` after another unit's, where chance gives `expected`.

    If that is significant, failures with one cause share a number in `cluster`. All others have −1.
    """

    window_hours: float
    found: int
    expected: float
    p_value: float
    cluster: Ints

    @property
    def significant(self) -> bool:
        return self.found >= 2 and self.p_value < LEVEL and self.found >= LEAST_EXCESS * self.expected


def coincidences(group: Group, window_hours: float | None) -> Coincidences:
    """Compare the log with copies of it in which each failure is moved by whole weeks of local time.

    The copies keep what makes independent failures coincide: dates without times, shifts, weekends and slow
    trends. The counts are compared as two Poisson counts, by the exact conditional test. Stops from a
    register of dates and lengths are left out: a busy day there says nothing of whether they overlapped.
    """
    failures = group.failures
    if (dated := failures.precision == DATES).any():
        days = on_dates(failures, group.calendar)
        start, end = np.where(dated, days.start, failures.start), np.where(dated, days.end, failures.end)
        failures = replace(failures, start=start, end=end)
    rows = np.flatnonzero(group.while_sound & (dated | (failures.precision == TIMED)))
    window_hours = window_hours or min(USUAL_WINDOW_HOURS, CHANCE_SHARE * group.hours / max(len(rows), 1))
    window, lone = int(window_hours * HOUR_MS), constant(-1, len(failures))
    if len(rows) < 2:
        return Coincidences(window_hours, 0, 0.0, 1.0, lone)
    rows = rows[np.argsort(failures.start[rows])]
    start, unit = failures.start[rows], failures.unit[rows].astype(np.int32)
    chain, distinct = _chains(start, unit, window)
    found = int(distinct.sum() - chain[-1] - 1)
    if found < 2:
        return Coincidences(window_hours, found, 0.0, 1.0, lone)
    takeover = _takeover_factor(group, unit)
    start, unit = taken(start, distinct), taken(unit, distinct)
    by_chance, copies = _in_copies(group, start, unit, taken(chain, distinct), window)
    weight = takeover / copies
    p_value = chance_of_as_many(found, by_chance, weight / (1 + weight))
    result = Coincidences(window_hours, found, by_chance * weight, p_value, lone)
    if not result.significant:
        return result
    end, cluster = failures.end[rows], lone.copy()
    real = _beyond_chance(
        chain, np.bincount(chain[distinct]), end, end - failures.start[rows], result.expected
    )
    cluster[rows] = np.where(real[chain], chain, -1)
    return replace(result, cluster=cluster)


def _chains(start: Ints, unit: Values, window: int) -> tuple[Values, Bools]:
    """Number the runs of failures that follow within `window`, and mark each unit's first in its run."""
    opens = np.append(True, np.diff(start) > window)
    chain = np.cumsum(opens, dtype=np.int32) - 1
    shared = np.flatnonzero(~(opens & np.roll(opens, -1)))
    distinct = np.ones(len(start), dtype=bool)
    distinct[shared] = False
    pairs = chain[shared] * np.int64(unit.max() + 1) + unit[shared]
    distinct[shared[np.unique(pairs, return_index=True)[1]]] = True
    return chain, distinct


def _in_copies(group: Group, start: Ints, unit: Values, chain: Values, window: int) -> tuple[int, float]:
    """The coincidences in all the moved copies, and how many copies they stand for."""
    period = next(
        (p for p in (7 * DAY_MS, DAY_MS, HOUR_MS) if group.end >= 4 * p), max(group.end // _LAGS, 1)
    )
    whole = max(group.end // period, 2)
    lags = min(_LAGS, whole)
    copies = int(np.clip(_SHIFTED_FAILURES // len(start), 1, 200))
    # A large log peaks in memory here, so the arrays are changed in place and dropped early.
    local = group.calendar.local(start)
    # The members of a run get different lags, so that a real joint failure is never copied.
    moved = seeded.generator("lags").integers(lags, size=(copies, chain[-1] + 1))[:, chain]
    moved += np.arange(len(chain)) - np.flatnonzero(changes(chain))[chain]
    moved %= lags
    moved *= period
    moved += local
    del local
    moved %= whole * period
    moved += np.arange(copies)[:, None] * (whole * period + 2 * window + 1)
    order = np.argsort(moved, axis=None)
    moved = moved.ravel()[order]
    # Where a standby takes over, as many units run after a failure as before it, so every pair counts.
    units = np.arange(len(order)) if _has_standby(group) else unit[order % len(unit)]
    del order
    chains, distinct = _chains(moved, units, window)
    return int(distinct.sum() - chains[-1] - 1), copies * (lags - 1) / lags


def _has_standby(group: Group) -> bool:
    return bool(group.system and group.system.logic.may_idle.any())


def _takeover_factor(group: Group, failed_units: Values) -> float:
    """How much the rate of failures rises when a standby that is worse than the others takes over."""
    if not group.system or not _has_standby(group) or not len(failed_units) or not group.exposure.any():
        return 1.0
    standby = group.system.logic.may_idle
    needed = max(int(np.count_nonzero(~standby)), 1)
    expected = len(failed_units) * group.exposure[standby].sum() / group.exposure.sum()
    worse = (np.count_nonzero(standby[failed_units]) + 1) / (expected + 1)
    return max(1.0, float((needed - 1 + worse) / needed))


def _beyond_chance(chain: Ints, sizes: Ints, end: Ints, length: Ints, expected: float) -> Bools:
    """Which runs to call joint: all but as many as chance explains, the smallest and least alike."""
    count = np.bincount(chain)
    scatter = sums(chain, np.abs(end - (sums(chain, end, len(count)) / count)[chain]), len(count))
    unlike = scatter / np.maximum(sums(chain, length, len(count)), 1)
    order = np.flatnonzero(sizes > 1)
    order = order[np.lexsort((-unlike[order], sizes[order]))]
    real = np.zeros(len(count), dtype=bool)
    real[order[np.cumsum(sizes[order] - 1) > round(expected)]] = True
    return real
