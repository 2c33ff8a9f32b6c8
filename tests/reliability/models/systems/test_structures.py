"""Structures, capacities, hidden failures and shifts, against separate solvers and closed forms."""

import json
import math
import tomllib

import numpy as np
import pytest
from sample_systems import values
from scipy.integrate import quad
from shared_data import DATA

from sojourn.reliability.budget import Allowance
from sojourn.reliability.models.systems import over_time, solve, solve_many
from sojourn.reliability.models.systems.shortcuts import independent_units
from sojourn.reliability.models.systems.solve_system import long_run_within
from sojourn.reliability.models.systems.state_space import reduction, single_queue
from sojourn.reliability.solvers.periodic import periodic_chain
from sojourn.schemas.system import System

EXPECTED = json.loads((DATA / "structures/expected.json").read_text())
DAYS = [{"days": "Mon-Fri", "from": "08:00", "to": "16:00"}]


def exp(mean):
    return {"dist": "exponential", "mean": mean}


def reference(name, **changes):
    (table,) = tomllib.loads((DATA / f"structures/{name}.toml").read_text())["systems"]
    return System.model_validate(table | changes)


def check(name):
    solution = solve(reference(name))
    expected = {key: value for key, value in EXPECTED[name].items() if key != "birnbaum"}
    assert solution.method == "exact"
    assert {key: values(solution)[key] for key in expected} == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("name", EXPECTED)
def test_reference_case(name):
    check(name)


@pytest.mark.parametrize("name", ["bridge", "unequal-capacity", "shared-crew", "cold-trains"])
def test_reference_case_from_the_general_rules(name, monkeypatch):
    monkeypatch.setattr(single_queue, "applies", lambda layout: False)
    monkeypatch.setattr(independent_units, "applies", lambda layout: False)
    check(name)


@pytest.mark.parametrize("name", ["day-shift", "hidden-failures"])
def test_periodic_case_by_the_method_for_many_states(name, monkeypatch):
    monkeypatch.setattr(periodic_chain, "_MOST_DENSE", 0)
    check(name)


RULES = [
    {"standby": 0.3, "start_failure": 0.1, "crews": 2},
    {"when_down": "run", "spares": {"a": {"stock": 1, "lead_time": exp(90)}}},
    {"maintenance": [{"every": exp(400), "duration": exp(5)}], "repair_order": "last-failed"},
    {"common_causes": [{"rate": 1e-3, "size": 2, "category": "a"}], "shifts": DAYS, "call_out": True},
]


@pytest.mark.parametrize("rules", RULES)
def test_k_of_n_is_the_same_however_it_is_written(rules):
    units = list("wxyz")
    common = {
        "name": "s",
        "money": {"cost_per_visit": 1},
        "units": units,
        "modes": [{"category": "a", "failure": exp(300), "repair": exp(20)}],
    }
    flat = {"needed": 2, "of": units}
    expected = values(solve(System(needed=2, **common, **rules)))
    for structure in (flat, {"all": [flat]}):
        found = values(solve(System(structure=structure, **common, **rules)))
        assert found == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("rules", [*RULES[:2], {"standby": "hot", "crews": 2, "when_down": "run"}])
@pytest.mark.parametrize(
    "parts",
    [
        [{"any": ["a", "b", "s"]}, {"needed": 2, "of": ["c", "d", "s"]}],
        # a and b always run, yet s stands in for a alone.
        [{"any": ["a", "b"], "standby": "hot"}, {"any": ["a", "s", "b"]}, {"any": ["s", "c", "d"]}],
        [{"any": ["a", "b"], "standby": "hot"}, {"needed": 2, "of": ["a", "s", "c", "d", "b"]}],
    ],
)
def test_lumping_changes_nothing(parts, rules, monkeypatch):
    structure = {"all": parts}
    modes = [{"category": "a", "failure": exp(300), "repair": exp(20)}]
    system = System(name="s", units=list("abcds"), structure=structure, modes=modes, money={}, **rules)
    assert len(reduction.layout_of([system]).groups) < 5
    lumped = values(solve(system))
    monkeypatch.setattr(reduction, "_interchangeable", lambda units, *_: [[i] for i in range(len(units))])
    assert lumped == pytest.approx(values(solve(system)), rel=1e-8)


@pytest.mark.parametrize("name", ["day-shift", "hidden-failures"])
def test_periodic_curves_add_up_to_the_steady_state_and_the_mtsf(name):
    mtsf, weeks = EXPECTED[name]["mtsf_hours"], 168.0 * np.array([50, 51, 5000])
    early, next_week, late = over_time(reference(name), weeks)
    gained = next_week.down_hours.value - early.down_hours.value
    assert gained / 168 == pytest.approx(EXPECTED[name]["unavailability"], rel=1e-7)
    assert math.log(late.reliability.value) == pytest.approx(-late.hours / mtsf, rel=2e-3)


def test_nothing_is_repaired_between_shifts():
    system = System(
        name="s",
        units=1,
        needed=1,
        shifts=DAYS,
        modes=[{"category": "a", "failure": exp(100), "repair": exp(4)}],
    )
    evening, morning = (at.availability.value for at in over_time(system, [8, 24]))
    assert evening == pytest.approx((25 + math.exp(-0.26 * 8)) / 26, rel=1e-10)
    assert morning == pytest.approx(evening * math.exp(-0.16), rel=1e-10)


def test_a_test_has_its_price():
    assert values(solve(reference("hidden-failures", money={"cost_per_test": 84})))["profit_per_hour"] == -0.5


def test_a_batch_gives_each_system_s_own_values():
    systems = [
        reference("day-shift", modes=[{"category": "a", "failure": exp(life), "repair": exp(9)}])
        for life in (300, 2750)
    ]
    assert solve_many(systems)["unavailability"][1] == pytest.approx(EXPECTED["day-shift"]["unavailability"])


def aged(**keys):
    life = {"dist": "weibull", "shape": 2.5, "scale": 1000}
    keys = {"units": 1, "needed": 1, "repair": 0, "mended": "as-new", "duration": 0, "clock": "age"} | keys
    return System(
        name="s",
        modes=[
            {"category": "wear", "failure": life, "repair": keys.pop("repair"), "mended": keys.pop("mended")}
        ],
        maintenance=[
            {"every": 493, "duration": keys.pop("duration"), "clock": keys.pop("clock"), "defer": False}
        ],
        money={"cost_per_job": {"wear": 5000, "planned": 1000}},
        **keys,
    )


def survival(hours):
    return math.exp(-((hours / 1000) ** 2.5))


def test_age_replacement_costs_what_the_textbook_says():
    solution = solve(aged())
    assert solution.method == "exact"
    assert values(solution)["profit_per_hour"] == pytest.approx(-3.46204, abs=5e-6)
    assert values(solution)["mtsf_hours"] == pytest.approx(quad(survival, 0, 493)[0], rel=1e-9)


@pytest.mark.parametrize("clock", ["age", "running"])
def test_minimal_repair_between_renewals(clock):
    found = values(solve(aged(mended="as-old", clock=clock)))
    assert found["profit_per_hour"] == pytest.approx(-(1000 + 5000 * 0.493**2.5) / 493, rel=1e-9)


def test_age_replacement_of_independent_units():
    system = aged(units=2, standby="hot", crews="unlimited", when_down="run", repair=40, duration=8)
    out = 40 * (1 - survival(493)) + 8 * survival(493)
    share = out / (out + quad(survival, 0, 493)[0])
    assert long_run_within([system], Allowance()).values["unavailability"] == pytest.approx(
        share**2, rel=1e-9
    )
