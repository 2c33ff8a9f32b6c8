"""A monthly series of events, or of durations, with what the filters find in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from sojourn.reliability.estimation.drift import monthly_likelihood
from sojourn.reliability.estimation.drift.change_points import step_odds
from sojourn.reliability.estimation.drift.level_filter import LevelDraws, constant_level, filtered_together
from sojourn.reliability.estimation.drift.monthly_likelihood import Likelihood
from sojourn.reliability.estimation.drift.months import Months, yearly_sums
from sojourn.reliability.estimation.drift.seasons import NO_SEASON, Season, find_season
from sojourn.reliability.estimation.lifetimes import seeded
from sojourn.reliability.inputs import DRAWS
from sojourn.schemas.helpers.arrays import Floats

# With this many events, a move needs twice the evidence: a short series is easily led by chance.
_FEW = 60
# A series with this much doubt, and no sign of a step, is taken as constant without being filtered. Of 874
# such series of real and synthetic logs, the filter gave 99 in 100 under 2% to all the ways of moving.
_SCREENED_DOUBT = 12.0


@dataclass(frozen=True, eq=False)
class EventSeries:
    """Each month's `counts` of events, and the `exposure` that they are in proportion to."""

    stream: str
    months: Months
    counts: Floats
    exposure: Floats
    seasonal: bool = True
    doubt: float = 1.0

    @cached_property
    def season(self) -> Season:
        if not self.seasonal:
            return NO_SEASON
        return find_season(self.stream, self.counts, self.exposure, self.months.of_year)

    @cached_property
    def seasoned(self) -> Floats:
        """The exposure, weighted by the season."""
        return self.exposure * self.season.mean[self.months.of_year]

    @cached_property
    def likelihood(self) -> Likelihood:
        return monthly_likelihood.of_counts(self.counts, self.seasoned)

    @cached_property
    def level(self) -> LevelDraws:
        return _levels([self])[0]

    @cached_property
    def step_gain(self) -> float:
        """The Poisson log likelihood of the best single step in the rate, less that of none."""
        before, total = np.cumsum(self.counts), max(self.counts.sum(), 1e-9)
        share = np.clip(np.cumsum(self.exposure) / max(self.exposure.sum(), 1e-9), 1e-9, 1 - 1e-9)
        after = np.maximum(total - before, 0)
        return float(
            np.max(xlogy(before, before / total / share) + xlogy(after, after / total / (1 - share)))
        )

    @cached_property
    def today(self) -> Floats:
        """Draws of today's rate over the window's, for a year with all its seasons."""
        return self.level.factors()[:, 0] * self._balance

    @property
    def _balance(self) -> float:
        """A window that is not a whole number of years has more than its share of some seasons."""
        return float(self.exposure.sum() / self.seasoned.sum()) if self.exposure.any() else 1.0

    def ahead(self, coming: Months) -> Floats:
        """The rate over the window's, by draw and coming month, with the season and the months' scatter."""
        skipped = int(coming.of_year[0] != self.months.of_year[-1])
        levels = self.level.factors(len(coming) + skipped)[:, skipped:]
        shape = self.level.scatter[:, None] ** -2.0
        scatter = seeded.generator(f"{self.stream} scatter").gamma(shape, 1 / shape, (DRAWS, len(coming)))
        found: Floats = levels * self._balance * self.season.drawn[:, coming.of_year] * scatter
        return found

    def smoothed(self, season: Season) -> Floats:
        """Each past month's rate over the window's: the season times the level of the year around it."""
        factors = season.mean[self.months.of_year]
        expected = self.exposure * factors * self.counts.sum() / max(self.exposure @ factors, 1e-12)
        found: Floats = factors * (yearly_sums(self.counts) + 1) / (yearly_sums(expected) + 1)
        return found


@dataclass(frozen=True, eq=False)
class DurationSeries:
    """Each month's `counts` of durations, the `sums` of their logarithms, and the `variance` of one."""

    stream: str
    counts: Floats
    sums: Floats
    variance: float
    doubt: float = 1.0

    @cached_property
    def likelihood(self) -> Likelihood:
        return monthly_likelihood.of_means(self.sums, self.counts, self.variance)

    @cached_property
    def level(self) -> LevelDraws:
        return _levels([self])[0]

    def smoothed(self) -> Floats:
        """Each past month's level: the mean logarithm over the year around it."""
        found: Floats = yearly_sums(self.sums) / np.maximum(yearly_sums(self.counts), 1)
        return found


def find_levels(*series: EventSeries | DurationSeries) -> None:
    """Give each series of one group its `level`, in about half the time that they would take one by one."""
    if wanted := [each for each in series if "level" not in vars(each)]:
        for each, level in zip(wanted, _levels(wanted), strict=True):
            vars(each)["level"] = level


def _levels(series: Sequence[EventSeries | DurationSeries]) -> list[LevelDraws]:
    moving = [each for each in series if _may_move(each)]
    asked = [
        (each.stream, each.likelihood, each.doubt * (1 + _FEW / max(float(each.counts.sum()), _FEW / 2)))
        for each in moving
    ]
    found = dict(zip(moving, filtered_together(asked), strict=True)) if moving else {}
    return [found.get(each) or constant_level(each.stream, each.likelihood) for each in series]


def _may_move(series: EventSeries | DurationSeries) -> bool:
    if series.doubt < _SCREENED_DOUBT:
        return True
    odds = step_odds(series.likelihood)
    return not len(odds) or bool(odds.mean() > 1)
