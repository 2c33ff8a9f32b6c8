import re

import numpy as np
import pytest
from known_plants import KnownPlant, lognormal
from pumps import cold_unavailability, pumps, uncertain_pumps

from sojourn.reliability import engine
from sojourn.reliability.decisions.advice import advice_for
from sojourn.reliability.edits import setting
from sojourn.reliability.inputs import FittedModel
from sojourn.reliability.uncertainty.forecast import difference, forecast
from sojourn.schemas.errors import InputError
from sojourn.schemas.plant import Scenario

REVENUE = {"revenue_per_up_hour": 1000}


def advise(fitted, *scenarios):
    return advice_for(fitted, forecast(fitted), [Scenario.model_validate(s) for s in scenarios], "EUR")


def hours_saved(units=2, rate=0.001, mean=20.0, crews=1, faster=1.0):
    return 8760 * (
        cold_unavailability(2, rate, mean) - cold_unavailability(units, rate, mean * faster, crews)
    )


def test_the_usual_moves_match_the_birth_and_death_chain():
    advice = advise(FittedModel(pumps(money=REVENUE)))
    moves = {move.kind: move for move in advice.moves}
    expected = {
        "unit": hours_saved(units=3),
        "crew": hours_saved(crews=2),
        "repair": hours_saved(faster=0.75),
    }
    for kind, hours in expected.items():
        assert moves[kind].down_hours_saved_per_year.value == pytest.approx(hours, rel=1e-9)
        assert moves[kind].gain_per_year.value == pytest.approx(1000 * hours, rel=1e-8)
        assert moves[kind].verdict == "better"
    assert moves["order"].verdict == "no-effect"
    assert [move.kind for move in advice.moves] == ["unit", "crew", "order", "repair"]
    assert advice.summary.startswith(
        "One more standby unit: it would save 3.4 down hours a year, of 3.4 in an average year"
    )


def test_sensitivities_are_the_effect_of_a_tenth_more():
    advice = advise(FittedModel(pumps(money=REVENUE)))
    assert {one.key for one in advice.sensitivities} == {"modes.seal.failure.rate", "modes.seal.repair.mean"}
    for one in advice.sensitivities:
        assert one.down_hours_per_year == pytest.approx(-hours_saved(faster=1.1), rel=1e-9)
        assert one.profit_per_year == pytest.approx(1000 * hours_saved(faster=1.1), rel=1e-7)


@pytest.mark.parametrize(("budget", "tolerance"), [(100, 1e-8), (0, 0.03)])
def test_a_difference_takes_its_interval_from_common_draws(budget, tolerance):
    fitted, rates, means = uncertain_pumps()
    base = forecast(fitted)
    faster = fitted.edited(setting(fitted.centre, {"crews": 2}))
    saved = difference(base, forecast(faster, base=base, work=budget), "down_hours_per_year")
    expected = np.sort(hours_saved(rate=rates, mean=means, crews=2))[[25, -26]]
    assert [saved.low, saved.high] == pytest.approx(expected, rel=tolerance)


def test_a_change_that_varies_over_decades_keeps_its_interval():
    fitted, rates, means = uncertain_pumps()
    base, five = forecast(fitted), fitted.edited(setting(fitted.centre, {"units": 5}))
    found = forecast(five, base=base, work=0).measures["unavailability"]
    expected = np.sort(cold_unavailability(5, rates, means))[[25, -26]]
    assert [found.low, found.high] == pytest.approx(expected, rel=0.03)


def test_a_small_change_beside_a_large_loss_keeps_its_interval_when_few_draws_are_solved():
    """The lone unit causes most of the down time, and the regression's error in that must cancel."""
    modes = {"a": (1e-3, lognormal(8, 0.7)), "b": (4e-4, lognormal(30, 1))}
    rules = {"structure": {"all": ["U3", {"any": ["U1", "U2"]}]}}
    base, _ = KnownPlant("", None, 3, rules, modes, 40).run(1, work=0)
    changed = base.fitted.edited(setting(base.fitted.centre, {"repair_order": "last-failed"}))
    saved = difference(base, forecast(changed, base=base, work=0, stream=1), "unavailability")
    before, after = (
        engine.solve_many([side.drawn(i) for i in range(1000)]) for side in (base.fitted, changed)
    )
    low, high = np.sort(before["unavailability"] - after["unavailability"])[[25, -26]]
    assert saved.low == pytest.approx(low, rel=0.3)
    assert high / 2 < saved.high < 2 * high  # which rests on a few extreme draws


@pytest.mark.parametrize(
    "rules",
    [
        {"horizon_hours": 87_600, "rate": 0.002, "maintenance": [{"every": 500, "duration": 2}]},
        {"units": 1, "rate": 1e-12, "maintenance": [{"every": 1000, "duration": 5, "defer": False}]},
    ],
    ids=["over a horizon", "maintenance alone"],
)
def test_a_standby_is_weighed_where_a_short_simulation_shows_nothing(rules):
    advice = advice_for(FittedModel(pumps(**rules)), None, [], "", work=0.3)
    [move] = [move for move in advice.moves if move.kind == "unit"]
    assert move.down_hours_saved_per_year.value > 0.8 * advice.down_hours_per_year


def test_a_scenario_is_judged_after_its_costs():
    fitted = uncertain_pumps(money=REVENUE)[0]
    gain = 1000 * hours_saved(crews=2)
    advice = advise(
        fitted,
        {"name": "cheap", "set": {"crews": 2}, "cost_per_year": 100, "investment": 500},
        {"name": "marginal", "set": {"crews": 2}, "cost_per_year": gain},
        {"name": "dear", "set": {"crews": 2}, "cost_per_year": 100 * gain},
    )
    moves = {move.name: move for move in advice.moves}
    assert [moves[name].verdict for name in ("cheap", "marginal", "dear")] == ["better", "unclear", "worse"]
    assert moves["cheap"].net_gain_per_year.value == pytest.approx(gain - 150)
    assert moves["cheap"].payback_years == pytest.approx(500 / (gain - 100))
    assert "One more crew" not in moves
    assert "marginal" not in moves["One more standby unit"].ties_with


def test_moves_that_the_data_cannot_tell_apart_are_named():
    # Down time goes about as the mean squared, so 14.1 h does as much as a second crew.
    nested = {"name": "nested", "set": {"modes": {"seal": {"repair": {"mean": 14.1}}}}}
    moves = {move.name: move for move in advise(uncertain_pumps(money=REVENUE)[0], nested).moves}
    assert "One more crew" in moves["nested"].ties_with
    assert "One more standby unit" not in moves["One more crew"].ties_with


def test_a_misspelt_scenario_is_named():
    with pytest.raises(InputError, match=r"scenarios\.night shift\.set.*Did you mean 'crews'"):
        advise(FittedModel(pumps()), {"name": "night shift", "set": {"crewz": 2}})


def test_planned_work_is_advised_where_units_wear():
    wear = {"category": "seal", "failure": {"dist": "weibull", "shape": 4, "scale": 1000}, "repair": 100}
    system = pumps(units=1, modes=[wear], maintenance=[{"every": 5000, "duration": 5, "defer": False}])
    [move] = [
        move for move in advice_for(FittedModel(system), None, [], "").moves if move.kind == "maintenance"
    ]
    # Down hours per running hour are about (5 + 100 (T/1000)^4) / T, which is least at T = 359.
    assert float(re.search(r"every (\d+) running", move.name)[1]) == pytest.approx(359, rel=0.08)
    assert move.verdict == "better"


def test_fewer_joint_failures_are_a_move():
    never = {"category": "seal", "failure": {"dist": "exponential", "rate": 1e-12}, "repair": 1}
    system = pumps(modes=[never], common_causes=[{"rate": 0.001, "repair": 10}])
    [move] = [move for move in advise(FittedModel(system)).moves if move.kind == "common-cause"]
    # The system is up for 1 / rate, then down for 10 hours.
    saved = 8760 * (10 / 1010 - 10 / (1000 / 0.75 + 10))
    assert move.down_hours_saved_per_year.value == pytest.approx(saved, rel=1e-6)


def test_a_gain_from_few_solved_draws_follows_the_prices():
    fitted, rates, means = uncertain_pumps(money={**REVENUE, "cost_per_busy_hour": 5, "cost_per_job": 300})
    base, faster = forecast(fitted), fitted.edited(setting(fitted.centre, {"crews": 2}))

    def profit(crews):
        # The chances of 0, 1 and 2 failed pumps.
        load = rates * means
        chances = np.array([load**0, load, load**2 / crews]) / (1 + load + load**2 / crews)
        busy = chances[1] + crews * chances[2]
        return 1000 * (1 - chances[2]) - 5 * busy - 300 * busy / means

    gain = difference(forecast(faster, base=base, work=0), base, "profit_per_hour")
    assert [gain.low, gain.high] == pytest.approx(np.sort(profit(2) - profit(1))[[25, -26]], rel=0.03)
