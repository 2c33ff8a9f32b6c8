"""Intervals, stocks and standbys against formulas, and the budget."""

import numpy as np
import pytest
from pumps import pumps, uncertain_pumps
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.stats import poisson

from sojourn.reliability.decisions.advice import advice_for
from sojourn.reliability.decisions.moves import standby_moves
from sojourn.reliability.decisions.prices import profit_line
from sojourn.reliability.inputs import FittedModel
from sojourn.reliability.uncertainty.forecast import forecast
from sojourn.schemas.plant import Scenario
from sojourn.schemas.system import System

WEAR = {"category": "seal", "failure": {"dist": "weibull", "shape": 2.5, "scale": 1000}, "repair": 1e-6}
INDEPENDENT = {"standby": "hot", "crews": "unlimited", "when_down": "run"}


def advise(system, *scenarios):
    return advice_for(FittedModel(system), None, [Scenario.model_validate(s) for s in scenarios], "EUR")


def of_kind(advice, kind):
    return [move for move in advice.moves if move.kind == kind]


def age_replacement(age, price):
    """The cost per hour, by renewal and reward."""
    survives = np.exp(-((age / 1000) ** 2.5))
    return (price * survives + 5000 * (1 - survives)) / quad(lambda t: np.exp(-((t / 1000) ** 2.5)), 0, age)[
        0
    ]


def test_the_best_age_of_replacement_and_its_curve():
    advice = advise(pumps(units=1, modes=[WEAR], money={"cost_per_job": {"seal": 5000, "planned": 1000}}))
    [curve], [move] = advice.curves, of_kind(advice, "maintenance")
    assert curve.best == 493
    assert move.net_gain_per_year.value == pytest.approx(8760 * (age_replacement(1e4, 0) - 3.46204), rel=1e-4)
    expected = [8760 * age_replacement(point.value, 1000) for point in curve.points]
    assert [point.cost_per_year for point in curve.points] == pytest.approx(expected, rel=1e-4)


def test_work_without_a_price_gets_the_price_at_which_it_breaks_even():
    advice = advise(pumps(units=1, modes=[WEAR], money={"cost_per_job": {"seal": 5000}}))
    [curve], [move] = advice.curves, of_kind(advice, "maintenance")
    price = move.break_even_price.value
    assert age_replacement(curve.best, price) == pytest.approx(age_replacement(1e4, 0), rel=1e-4)
    at_half = minimize_scalar(age_replacement, bounds=(100, 2000), args=(price / 2,)).x
    assert curve.best == pytest.approx(at_half, rel=0.1)
    assert move.net_gain_per_year is None
    assert "pays if a job costs under" in advice.summary


def test_the_best_stock_for_a_holding_cost():

    spares = {"seal": {"stock": 1, "lead_time": {"dist": "exponential", "mean": 1000}}}
    money = {"revenue_per_up_hour": 10, "holding_cost_per_year": 3000}
    advice = advise(pumps(units=1, rate=0.002, mean=1e-6, spares=spares, money=money))

    def cost(stock):
        """The unit is down while stock + 1 parts are on order: Erlang's loss formula."""
        return 87_600 * poisson.pmf(stock + 1, 2) / poisson.cdf(stock + 1, 2) + 3000 * stock

    best = min(range(12), key=cost)
    assert advice.curves[0].best == best == 4
    assert advice.best.endswith(f"keep {best} in stock")
    assert advice.moves[0].net_gain_per_year.value == pytest.approx(cost(1) - cost(best), rel=1e-5)


def test_the_best_test_interval_where_a_test_has_a_price():
    hidden = {"failure": {"dist": "exponential", "mean": 50_000}, "test_every": 2000}
    advice = advise(
        pumps(rate=1e-4, mean=10, hidden=hidden, money={"revenue_per_up_hour": 1e5, "cost_per_test": 50})
    )
    # A call finds the standby failed with chance T / (2 × 50,000), and the system is then down for 10 hours.
    assert advice.curves[0].best == pytest.approx(np.sqrt(50 / (1e-4 * 10 * 1e5 / 100_000)), rel=0.04)
    assert of_kind(advice, "test")[0].net_gain_per_year.value > 0


def blocks(structure, **rules):
    lives = {"P1": 100, "P2": 100, "M1": 400, "M2": 400, "V": 3000}
    modes = [
        {"category": "all", "units": [unit], "failure": {"dist": "exponential", "mean": mean}, "repair": 10}
        for unit, mean in lives.items()
    ]
    return System.model_validate(
        {"name": "s", "units": list(lives), "structure": structure, "modes": modes, **rules}
    )


def test_a_standby_goes_to_the_block_where_it_saves_most():
    pairs = [{"name": "pumps", "any": ["P1", "P2"]}, {"name": "motors", "any": ["M1", "M2"]}]
    moves = of_kind(advise(blocks({"all": [*pairs, "V"]}, **INDEPENDENT)), "unit")
    pump, motor, valve = 10 / 110, 10 / 410, 10 / 3010

    def up(pumps=2, motors=2, valves=1):
        return 8760 * (1 - pump**pumps) * (1 - motor**motors) * (1 - valve**valves)

    assert [move.name for move in moves] == [
        "One more standby unit like 'P2' in 'pumps'",
        "A standby for 'V'",
        "One more standby unit like 'M2' in 'motors'",
    ]
    expected = [up(pumps=3) - up(), up(valves=2) - up(), up(motors=3) - up()]
    assert [move.down_hours_saved_per_year.value for move in moves] == pytest.approx(expected, rel=1e-7)


def test_a_new_train_shares_what_the_others_share():
    system = blocks({"any": [{"all": ["P1", "M1", "V"]}, {"all": ["P2", "M2", "V"]}]})
    move = next(move for move in standby_moves(system)[0] if "train" in move.name)
    wider = System.model_validate(move.edit(system).model_dump(by_alias=True))
    assert wider.structure.parts[-1].parts == ("new unit", "new unit+", "V")


def test_gains_after_cost_and_before_it_are_ranked_apart():
    cheap = {"name": "cheap", "set": {"modes.seal.repair.mean": 19}, "cost_per_year": 1}
    advice = advise(pumps(money={"revenue_per_up_hour": 1000}), cheap)
    assert [(move.kind, move.role) for move in advice.moves] == [
        ("scenario", "action"),
        ("unit", "action"),
        ("crew", "action"),
        ("order", "action"),
        ("repair", "sensitivity"),
    ]
    assert advice.moves[0].net_gain_per_year.value < advice.moves[1].gain_per_year.value
    assert advice.summary.startswith("cheap")
    assert advice.summary.endswith("One more standby unit.")


def test_noise_cannot_make_a_faster_repair_add_down_time():
    rare = {"category": "rare", "failure": {"dist": "exponential", "rate": 1e-7}, "repair": 1}
    seal = {"category": "seal", "failure": {"dist": "exponential", "rate": 0.01}, "repair": 20}
    fitted = FittedModel(pumps(modes=[seal, rare], maintenance=[{"every": 500, "duration": 2}]))
    advice = advice_for(fitted, None, [], "", work=0.5)
    [move] = [move for move in advice.moves if "'rare' took" in move.name]
    assert move.method == "simulated"
    assert move.down_hours_saved_per_year.low == 0 < move.down_hours_saved_per_year.high


def test_little_work_tries_every_action_and_chooses_the_same():
    fitted = uncertain_pumps(units=3, maintenance=[{"every": 500, "duration": 2}])[0]
    few, many = (advice_for(fitted, None, [], "", work=work) for work in (0.02, 1.0))
    actions = [{move.name for move in advice.moves if move.role == "action"} for advice in (few, many)]
    assert actions[0] == actions[1] and "One more crew" in actions[0]
    assert sum(move.coarse for move in few.moves) > sum(move.coarse for move in many.moves)
    assert few.best == many.best == "One more standby unit"


def test_the_profit_line_reaches_todays_revenue():
    fitted = FittedModel(pumps(money={"revenue_per_up_hour": 2400, "cost_per_job": 100}))
    found = forecast(fitted)
    assert dict(profit_line(found))[2400] == pytest.approx(found.centre("profit_per_hour"))


def test_a_scenario_may_count_units_that_have_rates_of_their_own():
    repair = {"dist": "exponential", "mean": 20}
    modes = [
        {
            "category": "seal",
            "units": [unit],
            "failure": {"dist": "exponential", "rate": rate},
            "repair": repair,
        }
        for unit, rate in (("A", 1e-3), ("B", 4e-3))
    ]
    advice = advise(
        pumps(units=["A", "B"], modes=modes, **INDEPENDENT), {"name": "third", "set": {"units": 3}}
    )
    first, last = 20 / 1020, 20 / 270
    [move] = of_kind(advice, "scenario")
    assert not of_kind(advice, "unit")
    assert move.down_hours_saved_per_year.value == pytest.approx(8760 * first * last * (1 - last))
