"""Waiting for a crew is not repair time."""

import numpy as np
import pytest
from made_logs import codes, fitted, hot, plant_of, records, the_fit, warning

from sojourn.reliability.estimation import build_history
from sojourn.reliability.estimation.effects.active_repair import finishing_first
from sojourn.reliability.estimation.group_fits import GroupFits
from sojourn.reliability.solvers.simulation import work_orders

HOURS = 40_000
NAN = float("nan")
FIXED = {"quick": 20.0, "slow": 70.0}
MODES = [
    {"category": name, "failure": {"dist": "exponential", "rate": 2e-3}, "repair": hours}
    for name, hours in FIXED.items()
]


def work_in(plant, log):
    return GroupFits(plant, build_history(plant, log).systems["s"]).work


@pytest.mark.parametrize(
    "rules",
    [
        {"crews": 1},
        {"crews": 2},
        {"crews": 1, "repair_order": "last-failed"},
        {"crews": 2, "repair_order": "last-failed", "interrupted": "restart"},
        {"crews": 1, "repair_order": ["quick", "E"]},
        {"crews": 2, "repair_order": ["quick"], "preempt": True},
    ],
    ids=str,
)
def test_the_rebuilt_queue_gives_back_every_jobs_true_length(rules):
    orders = work_orders(hot("ABCDE", modes=MODES, **rules).systems[0], HOURS, seed=3).dropna()
    orders = orders[orders["failed_at"] < 0.9 * HOURS].drop(columns="repair_started_at")
    work = work_in(hot("ABCDE", **rules), records(HOURS, orders))
    failures = work.group.failures
    early = failures.end < 0.9 * HOURS * 3.6e6
    true = np.array([FIXED[work.group.categories[code]] for code in failures.category])
    assert (failures.hours > true + 1).sum() > 20
    assert work.hours[early] == pytest.approx(true[early], abs=1e-3)
    assert not work.warnings


def test_a_job_that_is_still_waiting_has_had_no_work():
    work = work_in(plant_of("ABC", 1), records(100, [("A", 10, 40), ("A", 80, NAN), ("B", 90, NAN)]))
    assert work.hours.tolist() == [30, 20, 0]


def test_the_logged_start_of_work_is_used_and_a_call_out_delay_enters_the_model():
    rows = [("A", 100 * i, 100 * i + 5 + i, "all", False, 100 * i + 3) for i in range(1, 10)]
    found = fitted(hot("AB"), records(1000, rows))
    assert the_fit(found, "repair").mean_hours.value == pytest.approx(7, rel=0.02)
    assert found.models["s"].model.crew_delay.mean == pytest.approx(3)


@pytest.mark.parametrize("starts_logged", [False, True])
def test_more_jobs_at_once_than_crews_is_reported_and_takes_nothing_off(starts_logged):
    orders = work_orders(hot("ABCDE", modes=MODES).systems[0], HOURS, seed=1)
    log = records(HOURS, orders if starts_logged else orders.drop(columns="repair_started_at"))
    found = fitted(hot("ABCDE", crews=1), log)
    assert warning(found, "more-jobs-than-crews").serious
    assert the_fit(found, "repair", "slow").mean_hours.value == pytest.approx(70, rel=1e-3)


def test_a_given_delay_on_top_of_whole_outages_is_reported():
    assert "wait-counted-twice" in codes(fitted(hot("AB", crew_delay=2), records(100, [("A", 1, 9)])))


def test_under_a_coarse_clock_a_job_inside_another_overtook_and_keeps_its_hours():
    found = finishing_first(np.array([0, 2, 5]), np.array([10, 4, 8]), np.zeros(3, dtype=int), 1, least=0)
    assert found.worked.tolist() == [10, 2, 3] and found.overtook.tolist() == [False, True, True]
