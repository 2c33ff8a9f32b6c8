"""Advice and what-if verdicts on synthetic plants whose truth came from a separate simulator or a formula."""

from pathlib import Path

import pytest
from command_line import results
from regret import TruePlant
from scipy.integrate import quad
from scipy.special import gamma
from scipy.stats import weibull_min

from sojourn.pipelines.analysis import open_model
from sojourn.reliability.budget import Allowance
from sojourn.reliability.decisions.what_if import compare
from sojourn.reliability.edits import setting
from sojourn.reliability.uncertainty import trials

ROOT = Path(__file__).parents[3]
PLANTS = ROOT / "tests" / "data" / "plants"


def advised(path, out, **settings):
    [found] = open_model(path, settings, out).advice.values()
    return found


def named(advice, start):
    [move] = [move for move in advice.moves if move.name.startswith(start)]
    return move


def holds(estimate, truth):
    return estimate.low < truth < estimate.high


def test_halving_quarterly_renewal_raises_down_time_ninefold(tmp_path):
    plant = open_model(PLANTS / "quarterly-pm-as-old" / "plant.toml", {}, tmp_path).only_model().centre
    versions = [setting(plant, {"maintenance.planned.every": hours})(plant) for hours in (1095, 2190, 4380)]
    down = trials.simulated(versions, Allowance(), 0.2).values["down_hours_per_year"]
    # One log is one draw: its Weibull shape is 2.8 where the truth is 3.
    assert down == pytest.approx([6.2, 75, 692], rel=0.45)


def test_halving_the_renewal_of_a_single_unit_is_not_called_better(tmp_path):
    plant = open_model(PLANTS / "quarterly-pm-single" / "plant.toml", {}, tmp_path).only_model()
    halved = plant.edited(setting(plant.centre, {"maintenance.planned.every.mean": 4380}))
    option = compare({"today": plant, "halved": halved}).options[1]
    assert holds(option.difference["down_hours_per_year"], 233 - 181)
    assert "lower" not in option.message


def test_work_that_waits_for_the_day_shift_gains_from_call_outs_and_not_from_a_crew(tmp_path):
    advice = advised(PLANTS / "day-shift-start-logged" / "plant.toml", tmp_path)
    assert holds(named(advice, "Call-outs round the clock").down_hours_saved_per_year, 26.5 - 2.3)
    assert holds(named(advice, "One more crew").down_hours_saved_per_year, 26.5 - 23.0)


def test_no_crew_is_advised_where_the_log_contradicts_the_queue(tmp_path):
    advice = advised(PLANTS / "waits-for-parts" / "plant.toml", tmp_path)
    assert not [move for move in advice.moves if move.kind in ("crew", "order")]
    assert "`crews`" in advice.settle_first[0]
    assert advice.settle_first[0] in advice.summary


def test_compare_weighs_a_second_crew_as_the_log_allows(tmp_path):
    def second_crew(plant):
        found = results(
            "compare", PLANTS / plant / "plant.toml", "--with", "crews=2", "--out", tmp_path / plant
        )
        return found["options"][1]

    assert second_crew("waits-for-parts")["message"].startswith("No verdict")
    change = second_crew("day-shift-start-logged")["difference"]["down_hours_per_year"]
    assert change["low"] < 23.0 - 26.5 < change["high"]


def test_one_more_spare_part_is_tried(tmp_path):
    move = named(advised(PLANTS / "spare-part-not-tried.toml", tmp_path), "One more spare part for 'rotor'")
    assert move.down_hours_saved_per_year.value == pytest.approx(279 - 53, rel=0.05)


def test_priced_age_replacement_finds_the_optimum_of_barlow_and_proschan(tmp_path):
    advice = advised(PLANTS / "planned-work-free.toml", tmp_path, **{"money.cost_per_job.planned": 1000})
    assert advice.best == advice.moves[0].name
    assert advice.moves[0].net_gain_per_year.value == pytest.approx(10_100, rel=0.05)
    assert advice.curves[0].best == pytest.approx(1519, rel=0.1)


def test_a_move_that_adds_down_time_says_so(tmp_path):
    advice = advised(
        PLANTS / "planned-work-adds-down-time.toml", tmp_path, **{"money.cost_per_job.planned": 700}
    )
    age, life = advice.curves[0].best, weibull_min(3, scale=2000 / gamma(4 / 3))
    down = 4 * life.sf(age) + 8 * life.cdf(age)
    added = 8760 * (down / (down + quad(life.sf, 0, age)[0]) - 8 / 2008)
    assert -advice.moves[0].down_hours_saved_per_year.value == pytest.approx(added, rel=1e-6)
    assert "it would add" in advice.summary
    assert "more down hours" in advice.moves[0].worse[0]


def test_short_jobs_interrupting_long_ones_are_tried(tmp_path):
    move = named(advised(ROOT / "data" / "demo" / "truth.toml", tmp_path), "Interrupt a longer job")
    assert move.down_hours_saved_per_year.value == pytest.approx(54.8 - 2.9, rel=0.01)
    assert "interrupted job" in move.worse[-1]


def test_the_best_move_from_a_synthetic_log_helps_the_true_plant():
    """One case of `tests/benchmarks/regret_study.py`."""
    mode = {
        "category": "all",
        "failure": {"dist": "exponential", "mean": 2000},
        "repair": {"dist": "exponential", "mean": 30},
    }
    plant = TruePlant("", {"units": ["A", "B", "C"], "needed": 2}, {"modes": [mode]})
    advice = plant.advice(seed=1)
    told, truth = plant.outcome(named(advice, advice.best))
    assert truth > 0 and holds(told, truth)
