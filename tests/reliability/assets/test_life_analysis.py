"""Weibull fits against published ones, and the choice of what to fit."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from fleets import fleet_plant, names, register_of, renewal_orders
from made_logs import START, fitted, records

from sojourn.reliability.assets import life_analysis as module
from sojourn.reliability.assets.life_analysis import life_analysis
from sojourn.schemas.errors import InputError

# Lieblein and Zelen (1956): millions of revolutions to the failure of 23 ball bearings.
BEARINGS = [17.88, 28.92, 33.00, 41.52, 42.12, 45.60, 48.48, 51.84, 51.96, 54.12, 55.56, 67.80]
BEARINGS += [68.64, 68.64, 68.88, 84.12, 93.12, 98.64, 105.12, 105.84, 127.92, 128.04, 173.40]


def at(hours):
    return (START + timedelta(hours=hours)).to_pydatetime()


def one_life_each(lives, ages, hours):
    """Units of these ages when the window opens, which are retired when they fail."""
    units, rows = {}, []
    for name, life, age in zip(names(len(lives)), lives, ages, strict=True):
        units[name] = {"commissioned": at(-age)}
        if life - age < hours:
            units[name]["retired"] = at(life - age)
            rows.append((name, life - age, life - age))
    return fleet_plant(units), records(hours, rows)


def analysed(plant, log):
    return life_analysis(register_of(plant, log), [])


def test_lieblein_and_zelen_s_bearings():
    found, (plot,) = analysed(*one_life_each(BEARINGS, [0] * 23, 200))
    (fit,) = found.fits
    assert (fit.failures, fit.censored, fit.pattern) == (23, 0, "wear-out")
    assert (fit.shape.value, fit.scale_hours.value) == (
        pytest.approx(2.102, abs=5e-4),
        pytest.approx(81.88, abs=0.01),
    )
    assert fit.b10_hours.value == pytest.approx(81.88 * (-np.log(0.9)) ** (1 / 2.102), rel=1e-3)
    assert fit.exponential_mean_hours.value == pytest.approx(np.mean(BEARINGS), rel=1e-4)
    assert 1.4 < fit.shape.low < 1.55 < 2.7 < fit.shape.high < 2.85
    # Benard's median ranks, for the first and the last.
    shares = [1 - np.exp(-hazard) for _, hazard in (plot.seen[0], plot.seen[-1])]
    assert shares == pytest.approx([0.7 / 23.4, 22.7 / 23.4], abs=0.015)
    assert all(
        early < line < late for early, line, late in zip(plot.early, plot.fitted, plot.late, strict=True)
    )


def test_known_ages_enter_late():
    from lifelines import WeibullFitter

    rng = np.random.default_rng(3)
    lives, ages = 700_000 * rng.weibull(3.5, 900), rng.uniform(0, 600_000, 900)
    lives, ages = lives[lives > ages], ages[lives > ages]
    plant, log = one_life_each(lives, ages, 200_000)
    (fit,) = analysed(plant, log)[0].fits
    direct = WeibullFitter().fit(
        np.minimum(lives, ages + 200_000) / 1e5, lives < ages + 200_000, entry=ages / 1e5
    )
    assert (fit.shape.value, fit.scale_hours.value) == pytest.approx(
        (direct.rho_, 1e5 * direct.lambda_), rel=1e-4
    )
    assert fit.shape.low < 3.5 < fit.shape.high
    assert fit.late_entries == len(lives)
    assert "wear" in [warning.code for warning in fitted(plant, log).warnings]
    unknown, _ = analysed(fleet_plant(), log)
    assert not unknown.fits
    assert "`commissioned`" in unknown.left_out[0]


def renewing(seed, shape, units=30, category="seal", prefix=""):
    rng = np.random.default_rng(seed)
    orders = renewal_orders(
        30_000, [3000] * units, lambda s: rng.weibull(shape, s), lambda s: np.full(s, 0.1)
    )
    late = orders[orders["failed_at"] > 10_000]
    times = late[["failed_at", "restored_at"]] - 10_000
    return times.assign(unit=prefix + late["unit"], category=category)


def test_an_old_unit_that_fails_often_is_not_taken_to_be_on_its_first_life():
    plant = fleet_plant({name: {"commissioned": at(-200_000)} for name in names(30)})
    (fit,) = analysed(plant, records(20_000, renewing(1, 3)))[0].fits
    assert fit.shape.low < 3 < fit.shape.high
    assert fit.late_entries == 0


def test_unlike_groups_are_fitted_apart():
    groups = {prefix + name: {"group": prefix} for prefix in ("pumps", "fans") for name in names(30)}
    log = pd.concat([renewing(2, 3, prefix="pumps"), renewing(3, 0.6, prefix="fans")], ignore_index=True)
    fits = analysed(fleet_plant(groups), records(20_000, log))[0].fits
    assert {fit.group: fit.pattern for fit in fits} == {"pumps": "wear-out", "fans": "early-failures"}


def test_the_largest_categories_are_fitted_and_others_on_request(monkeypatch):
    monkeypatch.setattr(module, "MOST_FITS", 1)
    parts = [renewing(4, 1, 40, "seal"), renewing(5, 1, 10, "belt"), renewing(6, 1, 1, "rotor")[:2]]
    log = records(20_000, pd.concat(parts, ignore_index=True))
    found, _ = analysed(fleet_plant(), log)
    assert [(fit.category, fit.pattern) for fit in found.fits] == [("seal", "random")]
    assert "`estimation.lives`" in found.left_out[0]
    assert [text.split()[-1] for text in found.left_out] == ["'belt'.", "'rotor'."]
    asked, _ = analysed(fleet_plant(estimation={"lives": ["belt"]}), log)
    assert ([fit.category for fit in asked.fits], asked.left_out) == (["belt"], [])
    with pytest.raises(InputError, match=r"estimation\.lives: the log has no category 'belts'.*'belt'"):
        analysed(fleet_plant(estimation={"lives": ["belts"]}), log)


def test_equal_lives_give_no_fit():
    found, _ = analysed(fleet_plant(), records(1000, [("A", t, t + 1) for t in range(50, 1000, 100)]))
    assert (found.fits, found.left_out) == (
        [],
        ["The lives are too alike, or too far apart, to fit for 'all'."],
    )
