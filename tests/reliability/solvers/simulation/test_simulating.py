"""Precision, stopping, warnings and many systems at once."""

import math
import re

import numpy as np
import pytest
from random_structures import random_structure
from sample_systems import exponential, lognormal, mode, system, values
from scipy import stats

from sojourn.reliability.confidence import student_95
from sojourn.reliability.solvers.simulation import (
    DownUnit,
    StartState,
    simulate,
    simulate_many,
    simulate_paths,
)
from sojourn.reliability.solvers.simulation.experiments import drifts, has_outlier
from sojourn.schemas.errors import InputError, LimitError
from sojourn.schemas.system import System

TWO_OF_THREE = system(2, 3, mode(1e-3, {"dist": "lognormal", "mu": 3, "sigma": 1}))


def codes(solution):
    return [warning.code for warning in solution.warnings]


def test_it_reaches_the_precision_that_was_asked_for():
    solution = simulate(TWO_OF_THREE)
    assert (solution.method, solution.warnings) == ("simulated", ())
    for key, exact in {"unavailability": 0.005172800368743, "mtsf_hours": 8692.530153773}.items():
        measure = solution.measures[key]
        assert measure.error <= 0.01 * measure.value
        assert measure.high - measure.low == pytest.approx(2 * measure.error)
        assert measure.value == pytest.approx(exact, rel=0.018)


def test_the_seed_decides_the_result():
    first, again, other = (simulate(TWO_OF_THREE, seed=seed, precision=0.1) for seed in (1, 1, 2**70))
    assert first == again
    assert values(first)["unavailability"] != values(other)["unavailability"]


@pytest.mark.parametrize("rate", [1e-3, 1e-5])
def test_the_last_bits_of_a_rate_do_not_change_the_course(rate):
    """Processors differ in those bits, and a plant should get the same figures on each."""
    one, other = (
        values(simulate(system(2, 3, mode(rate * factor, lognormal(30, 1)), crews=2), precision=0.05))
        for factor in (1, 1 + 1e-15)
    )
    for key in ("unavailability", "mtsf_hours"):
        assert one[key] == pytest.approx(other[key], rel=1e-8)


@pytest.mark.parametrize("limit", [{"stop": lambda: True}, {"max_events": 200_000}])
def test_stopping_early_gives_a_warning(limit):
    assert codes(simulate(TWO_OF_THREE, precision=1e-4, **limit)) == ["precision-not-reached"] * 2


@pytest.mark.parametrize("plans", [[], [{"every": 100, "duration": 5}]])
def test_no_failure_seen_is_not_reported_as_zero(plans):
    solution = simulate(system(1, 2, mode(0, 5), maintenance=plans), max_events=100_000)
    assert [values(solution)[key] for key in ("unavailability", "mtsf_hours", "failures_per_year")] == [
        None
    ] * 3
    assert solution.measures["availability"].low is None
    assert codes(solution) == ["too-few-failures", "category-not-seen", "too-few-failures"]
    assert solution.warnings[0].serious


def test_a_horizon_that_is_seldom_reached_gives_no_averages():
    solution = simulate(system(1, 1, mode(0.01, 5), horizon_hours=1e12), precision=0.1, max_events=300_000)
    assert values(solution)["availability"] is None
    assert values(solution)["mtsf_hours"] == pytest.approx(100, rel=0.1)
    assert codes(solution) == ["simulation-too-short"]


def test_a_plant_without_chance_settles():
    solution = simulate(system(1, 1, mode({"dist": "fixed", "hours": 90}, 10)))
    assert solution.warnings == ()
    assert values(solution)["unavailability"] == pytest.approx(0.1, rel=1e-3)
    assert values(solution)["mtsf_hours"] == 90


def test_drift_and_outliers_are_told_from_noise():
    noise, hours = np.random.default_rng(0).normal(10, 1, 60), np.ones(60)
    assert (drifts(noise, hours), has_outlier(noise, hours)) == (False, False)
    assert drifts(noise + np.linspace(0, 8, 60), hours)
    assert has_outlier(noise + 12 * (np.arange(60) == 7), hours)


@pytest.mark.parametrize("degrees", [9, 29, 47, 1000])
def test_students_point(degrees):
    assert student_95(degrees) == pytest.approx(stats.t.ppf(0.975, degrees), abs=1e-3)


@pytest.mark.parametrize(
    ("model", "options", "error", "words"),
    [
        (TWO_OF_THREE, {"precision": 0}, InputError, "such as 0.01"),
        (TWO_OF_THREE, {"seed": -1}, InputError, "seed is -1"),
        (system(1, 2, {"category": "seal", "repair": 3}), {}, InputError, "no `failure` distribution"),
        (
            system(1, 2, mode(1, 1), spares={"repair": {"stock": 10**9, "lead_time": 1}}),
            {},
            LimitError,
            "`spares`",
        ),
        (system(1, 10_000, *(mode(1, 1, f"c{i}") for i in range(21))), {}, LimitError, "210,000 exponential"),
    ],
)
def test_bad_input_is_named(model, options, error, words):
    with pytest.raises(error, match=words):
        simulate(model, **options)


def test_common_numbers_show_a_small_change_that_the_noise_would_hide():
    """One unit: the odds of being down are the rate × the mean repair. Each level is noisy by about 1%."""
    models = [system(1, 1, mode(0.01, lognormal(mean, 1))) for mean in (30, 30.03)]
    before, after = simulate_many(models)["unavailability"]
    assert (after / (1 - after)) / (before / (1 - before)) == pytest.approx(1.001, abs=3e-4)


def test_many_systems_may_differ_in_structure_and_rarity():
    models = [system(1, units, mode(1e-3, exponential(10), name)) for units, name in ((1, "a"), (4, "b"))]
    batch = simulate_many([*models, system(1, 1, mode(0, 1, "a"))], events=100_000)
    assert batch["unavailability"][:2] == pytest.approx([0.01 / 1.01, 0.99e-8], rel=0.2)
    assert batch["busy.b"][0] == 0 < batch["busy.b"][1]
    assert math.isnan(batch["unavailability"][2])
    assert math.isnan(batch["mtsf_hours"][2])


def renamed(text):
    """With other names for the random systems' units and categories, which sort the other way round."""
    names = {"A": "z", "B": "y", "C": "x", "D": "w", "large": "2", "small": "1"}
    return re.sub(r'"(\w+)"', lambda found: f'"{names.get(found[1], found[1])}"', text)


@pytest.mark.parametrize("seed", range(12))
def test_no_figure_depends_on_a_name(seed):
    text = random_structure(seed, periodic=seed % 2 == 1, general=0.3).model_dump_json(by_alias=True)
    found = []
    for model in map(System.model_validate_json, (text, renamed(text))):
        down = [DownUnit(m.units[-(m.category == model.categories[0])], m.category, 3.0) for m in model.modes]
        start = StartState(down=list({job.unit: job for job in down}.values()))
        paths = simulate_paths(model, [200], 50, start=start)
        found.append([*values(simulate(model, max_events=1)).values(), *paths.down_hours.ravel()])
    assert found[0] == found[1]
