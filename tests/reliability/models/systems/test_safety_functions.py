"""Proof-tested safety functions, against the textbooks' formulas and against the simulator."""

import math

import pytest
from command_line import results
from random_structures import random_safety_function
from sample_systems import disagreement, exponential, mode, system, values
from scipy.integrate import quad
from scipy.stats import binom
from shared_data import DATA

from sojourn.reliability import engine
from sojourn.reliability.decisions.moves import standby_moves
from sojourn.reliability.edits import setting
from sojourn.reliability.solvers.simulation import StartState, simulate, simulate_over_time, simulate_paths

VOTES = [(1, 1), (1, 2), (2, 2), (2, 3), (1, 3)]
TIME = 2190


def voted(k, n, rate, *modes, hidden=(), **rules):
    unseen = {"failure": exponential(1 / rate), "test_every": TIME, **dict(hidden)}
    return system(k, n, *modes, hidden=unseen, standby="hot" if k < n else "cold", **rules)


def survival(k, n, rate, beta=0.0):
    """R(t) of k out of n like channels between two tests, in the beta-factor model."""
    return lambda t: math.exp(-beta * rate * t) * binom.sf(k - 1, n, math.exp(-(1 - beta) * rate * t))


def average_pfd(works):
    """Rausand and Høyland: PFD = 1 − (1/τ) ∫ R(t) dt over one test interval."""
    return quad(lambda t: 1 - works(t), 0, TIME)[0] / TIME


@pytest.mark.parametrize(("name", "pfd"), [("1oo1", 2.299e-4), ("1oo2", 7.05e-8)])
def test_the_plant_files(name, pfd):
    found = results("solve", DATA / f"structures/proof-tested-{name}.toml")["systems"]["detector"]
    assert found["method"] == "exact"
    assert found["unavailability"]["value"] == pytest.approx(pfd, rel=5e-4)
    assert any("PFDavg" in line for line in found["assumptions"])


@pytest.mark.parametrize("beta", [0, 0.1])
@pytest.mark.parametrize(("k", "n"), VOTES)
def test_each_test_makes_it_new(k, n, beta):
    works = survival(k, n, 1e-4, beta)
    solution = engine.solve(voted(k, n, 1e-4, hidden={"beta": beta}))
    found, pfd = values(solution), average_pfd(works)
    assert solution.method == "exact"
    assert found["unavailability"] == pytest.approx(pfd, rel=1e-8)
    assert found["mtsf_hours"] == pytest.approx(TIME * (1 - pfd) / (1 - works(TIME)), rel=1e-8)
    assert found["failures_per_year"] == pytest.approx(8760 / TIME * (1 - works(TIME)), rel=1e-8)
    assert found["jobs_per_hour.hidden"] == pytest.approx(n * -math.expm1(-1e-4 * TIME) / TIME, rel=1e-8)


@pytest.mark.parametrize(("k", "n"), VOTES)
def test_the_simplified_equations_of_iec_61508_6(k, n):
    """With no diagnostics, and a repair of 8 h. They hold to first order in λT, which is 0.001 here."""
    rate, beta, repair = 5e-7, 0.02, 8
    down = [TIME / (2 + out) + repair for out in range(n - k + 1)]
    if k == n:
        beta, pfd = 0, n * rate * down[0]
    else:
        pfd = (
            math.perm(n, len(down)) * ((1 - beta) * rate) ** len(down) * math.prod(down)
            + beta * rate * down[0]
        )
    model = voted(k, n, rate, hidden={"beta": beta, "repair": repair}, crews="unlimited", when_down="run")
    assert values(engine.solve(model))["unavailability"] == pytest.approx(pfd, rel=2e-3)


def test_a_whole_loop_is_the_product_of_its_parts():
    blocks = [
        {"needed": 2, "of": ["1", "2", "3"], "standby": "hot"},
        "4",
        {"any": ["5", "6"], "standby": "hot"},
    ]
    hidden = {"failure": exponential(1e5), "test_every": TIME}
    model = system(None, 6, structure={"all": blocks}, hidden=hidden, crews="unlimited")
    parts = [survival(k, n, 1e-5) for k, n in ((2, 3), (1, 1), (1, 2))]
    pfd = average_pfd(lambda t: math.prod(part(t) for part in parts))
    assert values(engine.solve(model))["unavailability"] == pytest.approx(pfd, rel=1e-8)


def test_the_curves_are_a_saw_tooth():
    works, model = survival(2, 3, 2e-4), voted(2, 3, 2e-4)
    hours = [500, TIME - 1, TIME + 1, 3.5 * TIME]
    for solved, simulated in zip(
        engine.over_time(model, hours), simulate_over_time(model, hours, events=400_000), strict=True
    ):
        tests, since = divmod(solved.hours, TIME)
        down = tests * TIME * average_pfd(works) + quad(lambda t: 1 - works(t), 0, since)[0]
        right = {
            "availability": works(since),
            "reliability": works(TIME) ** tests * works(since),
            "down_hours": down,
        }
        for key, value in right.items():
            assert getattr(solved, key).value == pytest.approx(value, rel=1e-8)
            assert getattr(simulated, key).value == pytest.approx(
                value, abs=2 * getattr(simulated, key).error
            )


def test_the_simulator_reaches_a_rare_failure():
    found = simulate(voted(1, 2, 0.21e-6), precision=0.03).measures["unavailability"]
    assert found.value == pytest.approx((0.21e-6 * TIME) ** 2 / 3, abs=2 * found.error)
    assert found.error < 0.03 * found.value


def test_failures_since_the_last_test_are_there_from_the_start():
    works, model = survival(1, 2, 4e-4, 0.3), voted(1, 2, 4e-4, hidden={"beta": 0.3})
    paths = simulate_paths(model, [190], 20_000, start=StartState(hours_since_test=1900))
    assert paths.down_hours.mean() == pytest.approx(quad(lambda t: 1 - works(t), 1900, 2090)[0], rel=0.04)
    assert paths.failures.mean() == pytest.approx(works(1900) - works(2090), rel=0.12)


def test_nobody_stops_a_system_that_is_down_unseen():
    """So the second of two units in series goes on failing, at once repaired, at its full rate."""
    model = voted(2, 2, 1e-3, mode(0.01, 0, "trip", units=["2"]), hidden={"units": ["1"]})
    assert values(engine.solve(model))["jobs_per_hour.trip"] == pytest.approx(0.01, rel=1e-8)


def test_a_what_if_s_second_unit_is_a_second_channel():
    lone = voted(1, 1, 1e-5)
    pair = setting(lone, {"units": 2})(lone)
    pfd = average_pfd(survival(1, 2, 1e-5))
    assert values(engine.solve(pair))["unavailability"] == pytest.approx(pfd, rel=1e-8)
    assert not setting(lone, {"units": 2, "standby": "cold"})(lone).proof_tested


# The others take the solvers seconds, or are left to the simulator. Multiples of 3 may have cold standby.
@pytest.mark.parametrize("seed", [0, 2, 6, 9, 10, 14, 15, 18, 21, 22, 25, 27, 32, 33, 34, 35, 37, 39, 41, 43])
def test_random_ones_agree_with_the_simulator(seed):
    model = random_safety_function(seed)
    solution = engine.solve(model)
    assert solution.method == "exact"
    gap, key = disagreement(solution, simulate(model, seed=seed, precision=0.02))
    assert gap < 5, key


def test_advice_s_one_more_unit_is_a_second_channel():
    lone = voted(1, 1, 1e-6)
    (added,), _ = standby_moves(lone)
    pfd = average_pfd(survival(1, 2, 1e-6))
    assert values(engine.solve(added.edit(lone)))["unavailability"] == pytest.approx(pfd, rel=1e-6)
