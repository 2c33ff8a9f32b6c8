"""Each rule against a closed form."""

import math

import numpy as np
import pytest
from sample_systems import exponential, gamma, lognormal, mode, system, weibull
from simulated import assert_simulates_to

RATE, HOURS = 0.01, 25
LOAD = RATE * HOURS
MARKOV = mode(RATE, exponential(HOURS))
LAWS = [
    exponential(30),
    weibull(30, 0.7),
    gamma(30, 0.5),
    gamma(30, 6),
    lognormal(30, 0.9),
    {"dist": "log-logistic", "mean": 30, "shape": 3},
    {"dist": "empirical", "hours": [10, 500, 40, 20], "weights": [1, 0, 4, 2]},
    {"dist": "mixture", "weights": [0.75, 0.25], "laws": [{"dist": "fixed", "hours": 10}, gamma(90, 2)]},
]


def shares(*ratios):
    """The long-run shares of a birth and death chain, from each state's ratio to the one before."""
    weights = np.cumprod([1, *ratios])
    return weights / weights.sum()


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law["dist"])
def test_every_law_as_a_life_and_as_a_repair(law):
    assert_simulates_to(system(1, 1, mode(law, 10)), unavailability=0.25, mtsf_hours=30)
    assert_simulates_to(system(1, 1, mode(0.01, law)), unavailability=30 / 130, mean_down_hours=30)


def test_two_units_in_cold_standby_with_general_repair():
    spared = math.exp(-LOAD)  # the chance that a repair ends before the next failure
    cycle = LOAD + spared
    assert_simulates_to(
        system(1, 2, mode(RATE, HOURS)),
        mtsf_hours=(1 + 1 / (1 - spared)) / RATE,
        availability=1 / cycle,
        unavailability=1 - 1 / cycle,
        visits_per_hour=RATE * spared / cycle,
    )


@pytest.mark.parametrize(("when_down", "states"), [("stop", 3), ("run", 5)])
def test_machine_repairmen(when_down, states):
    found = shares(*(LOAD * (5 - out) / min(out + 1, 2) for out in range(states)))
    assert_simulates_to(
        system(3, 5, MARKOV, standby="hot", crews=2, when_down=when_down),
        precision=0.01,
        unavailability=found[3:].sum(),
        busy_repair=found[1] + 2 * found[2:].sum(),
        visits_per_hour=RATE * (5 * found[0] + 4 * found[1]),
    )


def test_warm_standby_and_profit():
    found = shares(1.4 * LOAD, LOAD)
    money = {"revenue_per_up_hour": 100, "cost_per_system_failure": 900, "cost_per_busy_hour": 40}
    profit = 100 * (1 - found[2]) - 900 * RATE * found[1] - 40 * (1 - found[0])
    assert_simulates_to(
        system(1, 2, MARKOV, standby=0.4, money=money), unavailability=found[2], profit_per_hour=profit
    )


def test_last_failed_with_resume_depends_on_the_mean_alone():
    model = system(1, 3, mode(RATE, lognormal(HOURS, 1)), repair_order="last-failed")
    assert_simulates_to(model, unavailability=shares(LOAD, LOAD, LOAD)[3])


def test_a_restarted_job_loses_its_work():
    """A try at the first job ends with chance e^(−load); else the system is down for one whole repair."""
    stops = math.expm1(LOAD)
    cycle = 1 / RATE + stops / RATE + stops * HOURS
    model = system(1, 2, mode(RATE, HOURS), repair_order="last-failed", interrupted="restart")
    assert_simulates_to(model, unavailability=stops * HOURS / cycle)


def test_a_unit_with_preemptive_priority_never_waits():
    modes = mode(RATE, HOURS, "first", units=["B"]), mode(RATE, 60, "other", units=["A"])
    model = system(1, ["A", "B"], *modes, standby="hot", when_down="run", repair_order=["B"], preempt=True)
    assert_simulates_to(model, jobs_per_hour_first=1 / (1 / RATE + HOURS))


def test_imperfect_switch():
    chance = 0.2
    mtsf = (1 / RATE + (1 - chance) / (RATE + 1 / HOURS)) / (1 - (1 - chance) / (1 + LOAD))
    assert_simulates_to(system(1, 2, MARKOV, start_failure=chance), mtsf_hours=mtsf)


def test_crew_delay_is_down_time_but_not_busy_time():
    model = system(1, 1, MARKOV, crew_delay=gamma(15, 2))
    assert_simulates_to(model, unavailability=40 / 140, busy_repair=25 / 140, visits_per_hour=1 / 140)


def test_without_stock_each_job_waits_for_its_part():
    model = system(1, 1, MARKOV, spares={"repair": {"stock": 0, "lead_time": weibull(50, 2)}})
    assert_simulates_to(model, unavailability=75 / 175, busy_repair=25 / 175)


def test_beta_factor_common_cause():
    own, shock = 0.8 * RATE, 0.2 * RATE
    leave_one = own + shock + 1 / HOURS
    mtsf = (leave_one + 2 * own) / ((2 * own + shock) * leave_one - 2 * own / HOURS)
    causes = [{"rate": shock, "category": "repair"}]
    assert_simulates_to(
        system(1, 2, mode(own, exponential(HOURS)), standby="hot", common_causes=causes), mtsf_hours=mtsf
    )


def test_a_joint_job_takes_one_crew_and_counts_each_unit():
    causes = [{"rate": RATE, "size": 2, "repair": HOURS, "category": "trip"}]
    assert_simulates_to(
        system(2, 3, common_causes=causes, crews=2),
        unavailability=0.2,
        busy_trip=0.2,
        jobs_per_hour_trip=2 / 125,
        visits_per_hour=1 / 125,
    )


def test_periodic_renewal_with_minimal_repair():
    """Barlow and Hunter's model: the failures between renewals are the cumulative hazard."""
    ageing = mode({"dist": "weibull", "shape": 2, "scale": 100}, 30, mended="as-old")
    model = system(1, 1, ageing, maintenance=[{"every": 60, "duration": 5, "defer": False}])
    down = 5 + 0.6**2 * 30
    assert_simulates_to(model, unavailability=down / (60 + down), jobs_per_hour_repair=0.36 / (60 + down))


def test_a_mixture_mended_as_old_fails_at_the_mixtures_hazard():
    life = {"dist": "mixture", "weights": [0.5, 0.5], "laws": [exponential(10), exponential(200)]}
    plan = {"every": 50, "duration": 10, "defer": False}
    failures = -math.log(math.exp(-5) / 2 + math.exp(-0.25) / 2)
    model = system(1, 1, mode(life, 0, mended="as-old"), maintenance=[plan])
    assert_simulates_to(model, jobs_per_hour_repair=failures / 60)


@pytest.mark.parametrize(("shortfall", "unavailability"), [("degraded", 0.04), ("down", 0.04 + 0.32 / 4)])
def test_demand_that_moves(shortfall, unavailability):
    """Each unit is out a fifth of the time, and the peak lasts a quarter of it."""
    levels = [
        {"name": "low", "needed": 1, "to": {"peak": 0.02}},
        {"name": "peak", "needed": 2, "to": {"low": 0.06}},
    ]
    model = system(1, 2, MARKOV, standby="hot", crews=2, when_down="run", demand=levels, shortfall=shortfall)
    capacity = 0.75 * 0.96 / 2 + 0.25 * (0.64 + (shortfall == "degraded") * 0.32 / 2)
    assert_simulates_to(model, unavailability=unavailability, capacity=capacity)


@pytest.mark.parametrize("rate", [RATE, 1e-9])
def test_averages_over_a_horizon(rate):
    speed = rate + 1 / HOURS
    unavailability = rate / speed * (1 + math.expm1(-speed * 40) / (speed * 40))
    model = system(1, 1, mode(rate, exponential(HOURS)), horizon_hours=40)
    assert_simulates_to(model, unavailability=unavailability, mtsf_hours=1 / rate)


def test_units_that_age_for_ever_within_a_horizon():
    ageing = mode({"dist": "weibull", "shape": 2, "scale": 100}, 1e-6, mended="as-old")
    assert_simulates_to(
        system(1, 1, ageing, horizon_hours=300),
        jobs_per_hour_repair=9 / 300,
        mtsf_hours=50 * math.sqrt(math.pi),
    )


def test_short_repairs_keep_their_length_after_aeons():
    """Two wearing modes keep timers pending while the clocks are set back."""
    model = system(1, 1, mode(weibull(1e13, 2), 0.001), mode(weibull(1e13, 3), 0.001, "other"))
    assert_simulates_to(model, unavailability=2e-16, mean_down_hours=0.001)
