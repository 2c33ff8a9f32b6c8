import numpy as np
import pytest
from dated_plants import DATED, dated_fit
from made_logs import codes, the_fit

from sojourn.reliability import engine
from sojourn.reliability.estimation.lifetimes.durations import fit_duration, sample_of
from sojourn.reliability.estimation.lifetimes.interval_censored import DatedSample, passing
from sojourn.reliability.estimation.lifetimes.likelihood import EXPONENTIAL
from sojourn.reliability.estimation.lifetimes.seeded import Quantity

REPAIR = Quantity("repair", "r")


def dated(hours, rng):
    done = np.ones(len(hours), dtype=bool)
    days = np.floor(rng.random(len(hours)) + hours / 24)
    return DatedSample.around(sample_of(hours, done, np.zeros(len(hours)), 24), days, done)


@pytest.mark.parametrize("mean", [0.1, 6, 200])
def test_the_chance_of_passing_midnights_has_its_closed_form(mean):
    pace, midnights = 24 / mean, np.array([1.0, 2.0])
    expected = np.exp(-pace * (midnights - 1)) * -np.expm1(-pace) / pace
    assert passing(EXPONENTIAL, np.log(mean), 1.0, midnights) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("mean", "sigma"), [(30, 0.5), (30, 1.1), (3, 0.8)])
def test_lifelines_recovers_the_distribution_from_dates(mean, sigma):
    rng = np.random.default_rng(3)
    sample = dated(rng.lognormal(np.log(mean) - sigma**2 / 2, sigma, 5000), rng)
    fit, screened = (fit_duration(REPAIR, sample, by_lifelines=final) for final in (True, False))
    assert (fit.method.kind, fit.method.facts) == ("interval-censored", {"by_lifelines": True})
    assert fit.estimate.low < mean < fit.estimate.high
    assert fit.law.mean == pytest.approx(screened.law.mean, rel=0.01)
    assert fit.spread == pytest.approx(np.exp(sigma**2), rel=0.15)


def test_jobs_that_never_pass_midnight_get_an_upper_bound():
    fit = fit_duration(REPAIR, dated(np.full(100, 1e-6), np.random.default_rng(0)), by_lifelines=True)
    assert fit.law.mean == pytest.approx(24 * 0.5 / 100, rel=0.1)
    assert fit.estimate.high > 3 * fit.law.mean


@pytest.mark.parametrize("name", ["short", "busy"])
def test_the_steady_state_from_dates_is_near_the_truth(name):
    known, ratios = DATED[name], []
    for seed in range(500, 503):
        fit, history, timed = dated_fit(known, seed)
        assert codes(history) == ["dates-only"]
        assert not {"common-cause", "zero-durations", "more-jobs-than-crews"} & set(codes(fit))
        assert the_fit(fit, "failure").events >= sum(u.failures for u in timed.units.values()) - 1
        ratios.append(engine.solve(fit.models["s"].centre).measures["unavailability"].value)
    assert np.median(ratios) == pytest.approx(known.truth["unavailability"], rel=0.25)
