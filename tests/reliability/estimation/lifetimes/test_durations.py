"""Choosing and fitting the law of a duration."""

import lifelines
import numpy as np
import pytest
from scipy import stats

from sojourn.reliability import distributions
from sojourn.reliability.estimation.lifetimes import likelihood
from sojourn.reliability.estimation.lifetimes.durations import fit_duration, sample_of
from sojourn.reliability.estimation.lifetimes.seeded import Quantity
from sojourn.reliability.inputs import DRAWS

REPAIR = Quantity("repair", "r")


def complete(hours):
    return sample_of(hours, np.ones(len(hours), dtype=bool), np.zeros(len(hours)), 0.0)


def cut_at_both_ends():
    rng = np.random.default_rng(5)
    hours, limit = rng.lognormal(2, 0.6, 200), rng.uniform(5, 40, 200)
    entry = np.where(rng.random(200) < 0.2, 4.0, 0.0)
    seen = hours > entry
    return np.minimum(hours, limit)[seen], (hours <= limit)[seen], entry[seen]


@pytest.mark.parametrize(
    "family", [likelihood.WEIBULL, likelihood.LOGNORMAL, likelihood.LOG_LOGISTIC], ids=lambda f: f.name
)
def test_screening_finds_the_same_fit_as_lifelines_from_its_own_start(family):
    hours, finished, entry = cut_at_both_ends()
    ours = likelihood.screened(family, sample_of(hours, finished, entry, 0.0))
    theirs = getattr(lifelines, family.fitter)().fit(hours, finished, entry=entry)
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood_, abs=1e-4)
    at = np.array([3.0, 10.0, 30.0])
    assert distributions.survival(ours.law, at) == pytest.approx(theirs.predict(at).to_numpy(), rel=2e-3)


def test_the_drawn_curve_and_its_bounds_are_those_of_lifelines():
    hours, finished, entry = cut_at_both_ends()
    at = np.geomspace(0.1, 50, 40)
    theirs = lifelines.KaplanMeierFitter().fit(hours, finished, entry=entry, timeline=at)
    expected = np.column_stack([theirs.survival_function_, theirs.confidence_interval_]).T
    assert sample_of(hours, finished, entry, 0.0).kaplan_meier(at) == pytest.approx(expected, abs=1e-6)


def test_the_empirical_law_is_lifelines_kaplan_meier_curve():
    hours, finished, entry = cut_at_both_ends()
    atoms = sample_of(hours, finished, entry, 0.0).atoms
    theirs = lifelines.KaplanMeierFitter().fit(hours, finished, entry=entry).predict(atoms.hours[:-1] + 1e-9)
    assert 1 - np.cumsum(atoms.chance)[:-1] == pytest.approx(theirs.to_numpy())


@pytest.mark.parametrize(
    ("dist", "law"),
    [
        ("weibull", stats.weibull_min(2.5, scale=9)),
        ("lognormal", stats.lognorm(0.8, scale=5)),
        ("exponential", stats.expon(scale=7)),
        ("log-logistic", stats.fisk(5, scale=3)),
    ],
)
def test_the_true_family_wins_on_its_own_quantiles(dist, law):
    found = fit_duration(REPAIR, complete(law.ppf((np.arange(2000) + 0.5) / 2000)))
    assert found.law.dist == dist
    assert found.law.mean == pytest.approx(law.mean(), rel=0.005)
    assert found.estimate.low < law.mean() < found.estimate.high


def test_open_repairs_are_censored_not_dropped():
    rng = np.random.default_rng(1)
    hours, limit = rng.lognormal(3, 0.7, 3000), rng.uniform(0, 80, 3000)
    found = fit_duration(REPAIR, sample_of(np.minimum(hours, limit), hours <= limit, np.zeros(3000), 0.0))
    assert hours[hours <= limit].mean() < 0.85 * np.exp(3.245)
    assert found.law.mean == pytest.approx(np.exp(3.245), rel=0.04)


def test_resets_among_long_repairs_get_a_compact_law_with_their_own_mean_and_tail():
    rng = np.random.default_rng(2)
    hours = np.where(
        rng.random(200_000) < 0.8, rng.lognormal(-2, 0.3, 200_000), rng.lognormal(2, 1.2, 200_000)
    )
    law = fit_duration(REPAIR, complete(hours)).law
    assert law.dist == "empirical"
    assert len(law.hours) <= 48
    assert law.mean == pytest.approx(hours.mean(), rel=1e-9)
    assert distributions.moment(law, 2) == pytest.approx(np.mean(hours**2), rel=0.02)


@pytest.mark.parametrize(
    "hours", [[5.0] * 30 + [5.0001], [1, 1, 1, 1, 1, 900.0], [1e-3, 1e-2, 1, 1e2, 1e4, 1e5]]
)
def test_samples_that_break_a_weibull_fit_keep_their_mean(hours):
    found = fit_duration(REPAIR, complete(np.array(hours)))
    assert found.law.mean == pytest.approx(np.mean(hours), rel=0.08)
    assert np.isfinite(found.drawn.means).all() and np.isfinite(found.drawn.spreads).all()


def test_each_draw_has_the_moments_that_it_is_regressed_on():
    drawn = fit_duration(REPAIR, complete(np.random.default_rng(4).lognormal(1, 0.5, 25))).drawn
    laws = [drawn.law(index) for index in range(0, DRAWS, 10)]
    assert len({law.dist for law in laws}) >= 3
    assert [law.mean for law in laws] == pytest.approx(drawn.means[::10])
    assert [distributions.moment(law, 2) / law.mean**2 for law in laws] == pytest.approx(drawn.spreads[::10])
