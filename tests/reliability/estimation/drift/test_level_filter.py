"""Levels, seasons and change points in monthly counts whose true rate is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sojourn.reliability.estimation.drift.change_points import change_points
from sojourn.reliability.estimation.drift.level_filter import negative_binomial
from sojourn.reliability.estimation.drift.months import Months
from sojourn.reliability.estimation.drift.series import EventSeries
from sojourn.reliability.estimation.history.spans import DAY_MS

MONTH_MS = 2_629_800_000
MONTH = np.arange(120)


def series(rates, seed=0):
    counts = np.random.default_rng(seed).poisson(rates).astype(float)
    months = Months(np.arange(len(rates) + 1) * MONTH_MS, np.arange(len(rates)) % 12)
    return EventSeries("test", months, counts, np.ones(len(rates)))


def rate_today(found):
    return found.today.mean() * found.counts.mean()


def test_months_are_those_of_the_plants_clock():
    months = Months.between(pd.Timestamp("2021-02-15", tz="Europe/Dublin"), 0, 50 * DAY_MS)
    assert months.of_year.tolist() == [1, 2, 3]
    # March lacks the hour that the clocks skip.
    assert months.hours.tolist() == [14 * 24, 31 * 24 - 1, 5 * 24 + 1]


def test_the_likelihood_of_a_month_is_the_negative_binomial():
    found = negative_binomial(np.array([7.0]), np.array([3.0]), np.array([0.5]))
    assert np.exp(found[0]) / 5040 == pytest.approx(stats.nbinom.pmf(7, 4, 4 / 7))


def test_a_steady_rate_keeps_its_long_memory():
    found = [series(np.full(120, 3.0), seed) for seed in range(20)]
    errors = np.log([rate_today(one) / 3 for one in found])
    # The last two years alone would be off by 0.12 in the root mean square, and all ten by 0.053.
    assert np.sqrt(np.mean(errors**2)) < 0.09
    assert sum(bool(change_points(one.likelihood)) for one in found) <= 1


@pytest.mark.parametrize("step", [0.3, 2.5])
def test_a_step_is_followed_dated_and_sized(step):
    found = series(np.where(MONTH < 90, 10.0, 10 * step))
    (point,) = change_points(found.likelihood)
    assert rate_today(found) == pytest.approx(10 * step, rel=0.2)
    assert abs(point.month - 90) <= 2
    assert point.factor.low < step < point.factor.high


def test_one_series_among_many_is_constant_unless_it_shows_a_step():
    steady = replace(series(np.full(120, 3.0)), doubt=50.0)
    assert not steady.level.way.any()
    assert steady.today == pytest.approx(1, abs=0.05)
    stepped = replace(series(np.where(MONTH < 90, 3.0, 9.0)), doubt=50.0)
    assert rate_today(stepped) == pytest.approx(9, rel=0.2)


def test_a_power_law_is_carried_on():
    found = series(20 * ((MONTH + 0.5) / 120) ** 1.5)
    coming = Months(np.arange(120, 133) * MONTH_MS, np.arange(12))
    last = found.ahead(coming)[:, -1].mean() * found.counts.mean()
    assert found.level.trend_chance > 0.5
    assert last == pytest.approx(20 * (131.5 / 120) ** 1.5, rel=0.12)


def test_a_season_is_found_with_its_months():
    season = series(np.where(np.isin(MONTH % 12, (5, 6, 7)), 8.0, 2.0)).season
    assert season.chance > 0.99
    assert season.mean == pytest.approx(np.where(np.isin(np.arange(12), (5, 6, 7)), 8, 2) / 3.5, rel=0.2)


def test_one_bad_summer_is_no_season():
    assert series(np.where(np.isin(MONTH[:36], (5, 6, 7)), 40.0, 4.0)).season.chance < 0.3


def test_one_bad_month_long_ago_is_no_change():
    rates = np.where(MONTH == 40, 200.0, 5.0)
    assert rate_today(series(rates)) == pytest.approx(5, rel=0.35)
