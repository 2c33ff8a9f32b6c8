"""What has clearly changed in a group's failure rates and repair times, when, and by how much."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Literal

import numpy as np

from sojourn.reliability.confidence import HIGH, LOW, Z_95
from sojourn.reliability.estimation.drift.change_points import NOTABLE, change_points
from sojourn.reliability.estimation.drift.group_drift import Drift
from sojourn.reliability.estimation.drift.level_filter import STEP
from sojourn.reliability.estimation.drift.series import DurationSeries, EventSeries
from sojourn.reliability.remarks import Remark
from sojourn.reliability.wording.remarks import worded
from sojourn.schemas.helpers.arrays import Bools
from sojourn.schemas.results.common import Estimate
from sojourn.schemas.results.outlook import Change

COMMON_CAUSE = "common-cause"
SEASON_CHANCE = 0.9
# strftime would follow the machine's locale.
_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
Monthly = EventSeries | DurationSeries
What = Literal["failure rate", "repair time"]


def named_changes(drift: Drift) -> list[Change]:
    """The latest clear change of each series, and the season if there is one."""

    def failures(chosen: Bools) -> EventSeries:
        if chosen.all():
            return drift.failures
        return replace(drift.failures_in(chosen), exposure=drift.failures.seasoned, seasonal=False)

    found = [
        *_by_category(drift, "failure rate", drift.shares, failures),
        *_by_category(drift, "repair time", drift.own_repairs, drift.repairs_in),
        *named_season(drift),
    ]
    if drift.alone and drift.study.shocks:
        found += _latest(drift, "failure rate", COMMON_CAUSE, drift.shocks, 4)
        found += _season(drift, drift.shocks, COMMON_CAUSE)
    return found


def named_season(drift: Drift) -> list[Change]:
    """The season in the failure rate, if there clearly is one."""
    return list(_season(drift, drift.failures, _whole(drift)))


def _whole(drift: Drift) -> str:
    return drift.study.categories[0] if len(drift.study.categories) == 1 else "all"


def _by_category(
    drift: Drift, what: What, relative: Mapping[str, Monthly], series: Callable[[Bools], Monthly]
) -> Iterator[Change]:
    """A category is named if it moved against the others and in itself. The rest are judged together."""
    category = drift.group.failures.category
    rest, named = np.ones(len(category), dtype=bool), False
    for name, against in relative.items():
        own = category == drift.main[name]
        parted = what == "failure rate" and name in drift.parted
        if parted or change_points(against.likelihood, 2 * len(relative)):
            for change in _latest(drift, what, name, series(own), 1):
                rest, named = rest & ~own, True
                yield change
    others = [drift.group.categories[code] for code in np.unique(category[rest])]
    name = _whole(drift) if not named else others[0] if len(others) == 1 else "the other categories"
    if rest.any():
        yield from _latest(drift, what, name, series(rest), 1 if what == "failure rate" else 3)


def _latest(drift: Drift, what: What, category: str, series: Monthly, tests: int) -> Iterator[Change]:
    if not (points := change_points(series.likelihood, tests)):
        return
    of = _of(drift, category)
    low, value, high = np.exp(
        np.quantile(series.level.today, [LOW, 0.5, HIGH]) + STEP * np.array([-0.5, 0, 0.5])
    )
    if series.level.trend_chance > 0.5 and not 1 / NOTABLE < value < NOTABLE:
        since, factor = _moment(drift, 0), Estimate(value=value, low=low, high=high)
        moved = Remark("steady change", what=what, of=of, risen=value > 1, factor=factor)
    else:
        since, factor = _moment(drift, points[-1].month), points[-1].factor
        month = _MONTHS[since.month - 1]
        moved = Remark("step change", what=what, of=of, factor=factor, month=month, year=since.year)
    yield Change(what=what, category=category, since=since, factor=factor, message=worded(moved))


def _season(drift: Drift, series: EventSeries, category: str) -> Iterator[Change]:
    if series.season.chance < SEASON_CHANCE:
        return
    logs = np.log(series.season.mean)
    high = logs > (logs.max() + logs.min()) / 2
    inside = high[drift.months.of_year]
    counts, hours = (np.bincount(inside, amounts, 2) for amounts in (series.counts, series.exposure))
    rates = np.maximum(counts, 0.5) / hours
    scatter = series.level.scatter.mean() ** 2 / np.bincount(inside, minlength=2)
    error = np.exp(Z_95 * np.sqrt(np.sum(1 / np.maximum(counts, 0.5) + scatter)))
    value = rates[1] / rates[0]
    factor = Estimate(value=value, low=value / error, high=value * error)
    firsts, lasts = (np.flatnonzero(high & ~np.roll(high, side)) for side in (1, -1))
    spans = [
        " to ".join(dict.fromkeys(_MONTHS[month] for month in ends))
        for ends in zip(firsts, np.roll(lasts, -int(lasts[0] < firsts[0])), strict=True)
    ]
    since = _moment(drift, int(np.flatnonzero(np.isin(drift.months.of_year, firsts))[-1]))
    message = worded(Remark("seasonal", of=_of(drift, category), months=spans, factor=factor))
    yield Change(what="season", category=category, since=since, factor=factor, message=message)


def _of(drift: Drift, category: str) -> Remark | None:
    if category == _whole(drift):
        return None
    if category == COMMON_CAUSE:
        return Remark("from common causes")
    return Remark("in category", category=category, logged=category in drift.group.categories)


def _moment(drift: Drift, month: int) -> datetime:
    """When a month began, on the plant's clock."""
    return drift.group.calendar.moment(int(drift.months.edges[month])).astimezone(drift.group.origin.tz)
