"""Textbook systems against formulas worked out by hand."""

from itertools import product
from math import comb, exp, factorial, prod

import pytest
from sample_systems import exponential, gamma, lognormal, mode, system, values, weibull

from sojourn.reliability.models.systems import over_time, solve

RATE, MEAN = 0.01, 20.0
LOAD = RATE * MEAN


def check(model, method="exact", **expected):
    solution = solve(model)
    assert {solution.measures[key].method for key in expected} == {method}
    assert {key: values(solution)[key] for key in expected} == pytest.approx(expected, rel=1e-9, abs=0)
    return solution


@pytest.mark.parametrize("crews", [1, 2, 3, 6])
def test_machine_repairman(crews):
    served = [prod(min(i, crews) for i in range(1, j + 1)) for j in range(7)]
    weights = [factorial(6) / factorial(6 - j) * LOAD**j / served[j] for j in range(7)]
    chance = [weight / sum(weights) for weight in weights]
    check(
        system(4, 6, mode(RATE, exponential(MEAN)), standby="hot", crews=crews, when_down="run"),
        unavailability=sum(chance[3:]),
        failures_per_year=chance[2] * 4 * RATE * 8760,
        visits_per_hour=sum(chance[j] * (6 - j) * RATE for j in range(crews)),
        **{"busy.repair": sum(min(j, crews) * p for j, p in enumerate(chance))},
    )


@pytest.mark.parametrize(
    ("repair", "transform"),
    [(MEAN, exp(-LOAD)), (gamma(MEAN, 0.4), (1 + LOAD / 0.4) ** -0.4), (exponential(MEAN), 1 / (1 + LOAD))],
)
def test_two_unit_cold_standby_with_general_repair(repair, transform):
    check(
        system(1, 2, mode(RATE, repair)),
        mtsf_hours=(1 + 1 / (1 - transform)) / RATE,
        availability=1 / (transform + LOAD),
    )


def test_imperfect_switch():
    refusal, mended_in_time = 0.1, exp(-LOAD)
    check(
        system(1, 2, mode(RATE, MEAN), start_failure=refusal),
        mtsf_hours=(1 + (1 - refusal) * (1 - mended_in_time)) / RATE / (1 - (1 - refusal) * mended_in_time),
    )


def test_beta_factor_common_cause():
    beta, mu = 0.15, 1 / MEAN
    own, shock = (1 - beta) * RATE, beta * RATE
    model = system(
        1,
        2,
        mode(own, exponential(MEAN)),
        standby="hot",
        common_causes=[{"rate": shock, "category": "repair"}],
    )
    # Balance across the cuts 0|12 and 01|2, with the all-sound state's weight as 1.
    one = (2 * own + shock) / mu
    two = (shock + one * RATE) / mu
    check(
        model,
        mtsf_hours=(mu + RATE + 2 * own) / ((2 * own + shock) * (mu + RATE) - 2 * own * mu),
        unavailability=two / (1 + one + two),
    )


def test_a_joint_job_counts_each_unit_and_one_visit():
    shock = {"rate": RATE, "repair": lognormal(MEAN, 1)}
    up = 1 / (1 + LOAD)
    check(
        system(2, 3, common_causes=[shock]),
        mtsf_hours=1 / RATE,
        availability=up,
        visits_per_hour=RATE * up,
        **{"jobs_per_hour.common-cause": 3 * RATE * up, "busy.common-cause": 1 - up},
    )


def test_independent_units_of_any_laws():
    lives, repairs = [300, 500, 200, 900], [10, 40, 25, 60]
    modes = [
        mode(weibull(life, 2.5), lognormal(repair, 1.5), units=[i + 1])
        for i, (life, repair) in enumerate(zip(lives, repairs, strict=True))
    ]
    out = [repair / (life + repair) for life, repair in zip(lives, repairs, strict=True)]
    chance = {
        s: prod(q if o else 1 - q for q, o in zip(out, s, strict=True)) for s in product((0, 1), repeat=4)
    }
    mending = {s: sum(o / repair for o, repair in zip(s, repairs, strict=True)) for s in chance}
    check(
        system(4, 4, *modes, crews="unlimited", when_down="run"),
        unavailability=1 - chance[0, 0, 0, 0],
        failures_per_year=8760 * sum(p * mending[s] for s, p in chance.items() if sum(s) == 1),
        **{"busy.repair": sum(out)},
    )


def test_four_hundred_hot_units_are_binomial():
    out = 0.012 / 1.012
    check(
        system(390, 400, mode(1e-4, lognormal(120, 0.8)), standby="hot", crews="unlimited", when_down="run"),
        unavailability=sum(comb(400, j) * out**j * (1 - out) ** (400 - j) for j in range(11, 200)),
    )


def test_newest_first_with_resume_needs_only_the_mean():
    check(
        system(1, 3, mode(RATE, lognormal(MEAN, 0.7)), repair_order="last-failed"),
        unavailability=LOAD**3 / sum(LOAD**j for j in range(4)),
    )


def test_crew_delay_is_down_time_but_not_busy_time():
    cycle = 1 / RATE + 5 + MEAN
    check(
        system(1, 1, mode(RATE, lognormal(MEAN, 1)), crew_delay=5),
        unavailability=(5 + MEAN) / cycle,
        **{"busy.repair": MEAN / cycle},
    )


def test_without_stock_each_job_waits_out_the_lead_time():
    spares = {"repair": {"stock": 0, "lead_time": exponential(70)}}
    check(system(1, 1, mode(RATE, MEAN), spares=spares), availability=100 / (100 + 70 + MEAN))


def test_planned_work_on_one_unit():
    plan = {"every": 500, "duration": 10, "defer": False}
    solution = solve(system(1, 1, mode(RATE, MEAN), maintenance=[plan]))
    assert solution.measures["availability"].method == "exact"
    assert values(solution)["availability"] == pytest.approx(1 / (1 + LOAD + 10 / 500), rel=1e-12)


@pytest.mark.parametrize("shortfall", ["degraded", "down"])
def test_demand_is_independent_of_hot_units(shortfall):
    demand = [
        {"name": "low", "needed": 1, "to": {"peak": 0.1}},
        {"name": "peak", "needed": 2, "to": {"low": 0.3}},
    ]
    rules = {"standby": "hot", "crews": 2, "when_down": "run", "demand": demand, "shortfall": shortfall}
    up = 1 / (1 + LOAD)
    both, one = up**2, 2 * up * (1 - up)
    short = one if shortfall == "degraded" else 0
    check(
        system(1, 2, mode(RATE, MEAN), **rules, money={"revenue_per_up_hour": 1000}),
        availability=0.75 * (both + one) + 0.25 * (both + short),
        profit_per_hour=1000 * (0.75 * (both + one) / 2 + 0.25 * (both + short / 2)),
    )


def test_weibull_units_with_no_spare():
    check(system(3, 3, mode(weibull(800, 2.5), MEAN)), mtsf_hours=800 / 3 ** (1 / 2.5))


def test_one_unit_over_a_horizon_and_over_time():
    speed, out = RATE + 1 / MEAN, LOAD / (1 + LOAD)
    down_hours = out * (50 - (1 - exp(-speed * 50)) / speed)
    model = system(1, 1, mode(RATE, exponential(MEAN)), horizon_hours=50)
    check(
        model,
        unavailability=down_hours / 50,
        mtsf_hours=1 / RATE,
        **{"jobs_per_hour.repair": down_hours / MEAN / 50},
    )
    (at,) = over_time(model, [50])
    found = [at.reliability.value, at.availability.value, at.down_hours.value]
    assert found == pytest.approx([exp(-RATE * 50), 1 - out * (1 - exp(-speed * 50)), down_hours], rel=1e-8)
