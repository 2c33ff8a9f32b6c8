"""Histories with fixed lives and durations, worked out from the rules."""

import math

import pytest
from sample_systems import exponential, lognormal, mode, system

from sojourn.reliability.solvers.simulation import work_orders
from sojourn.schemas.errors import InputError, LimitError

OPEN = None


def wears(unit, life, repair, category="repair"):
    return mode({"dist": "fixed", "hours": life}, repair, category, units=[unit])


def history(model, hours):
    """Each order's unit, failure, start of work and end."""
    orders = work_orders(model, hours)[["unit", "failed_at", "repair_started_at", "restored_at"]]
    return [(unit, *(OPEN if math.isnan(t) else t for t in times)) for unit, *times in orders.to_numpy()]


def three(**rules):
    modes = wears("A", 100, 30), wears("B", 110, 7, "quick"), wears("C", 112, 20)
    return system(1, ["A", "B", "C"], *modes, standby="hot", when_down="run", **rules)


@pytest.mark.parametrize(
    ("rules", "times"),
    [
        ({}, [(100, 130), (130, 137), (137, 157)]),
        ({"crews": 2}, [(100, 130), (110, 117), (117, 137)]),
        ({"repair_order": ["C"]}, [(100, 130), (150, 157), (130, 150)]),
        ({"repair_order": ["quick"], "preempt": True}, [(100, 137), (110, 117), (137, 157)]),
        ({"repair_order": "last-failed"}, [(100, 157), (110, 137), (112, 132)]),
        ({"repair_order": "last-failed", "interrupted": "restart"}, [(100, 169), (110, 139), (112, 132)]),
        ({"repair_order": "last-failed", "crews": 2}, [(100, 135), (110, 117), (112, 132)]),
        ({"crew_delay": 11}, [(111, 141), (141, 148), (148, 168)]),
        ({"crew_delay": 11, "repair_order": ["B"], "preempt": True}, [(118, 148), (111, 118), (148, 168)]),
        ({"spares": {"repair": {"stock": 1, "lead_time": 50}}}, [(100, 130), (130, 137), (150, 170)]),
        ({"spares": {"repair": {"stock": 0, "lead_time": 15}}}, [(117, 147), (110, 117), (147, 167)]),
    ],
    ids=str,
)
def test_who_gets_the_crew(rules, times):
    expected = [(unit, at, *span) for unit, at, span in zip("ABC", (100, 110, 112), times, strict=True)]
    assert history(three(**rules), 200) == expected


def test_orders_that_are_open_at_the_end():
    assert history(three(), 120) == [("A", 100, 100, OPEN), ("B", 110, OPEN, OPEN), ("C", 112, OPEN, OPEN)]


@pytest.mark.parametrize(("standby", "second"), [("cold", 219), (0.1, 109), (0.02, 215)])
def test_a_standby_ages_by_its_factor_and_gives_the_place_back(standby, second):
    model = system(1, ["A", "B"], wears("A", 100, 10), wears("B", 19, 1), standby=standby)
    failures = [at for unit, at, *_ in history(model, 230) if unit == "B"]
    assert failures[0] == pytest.approx(second)


@pytest.mark.parametrize(("when_down", "second"), [("stop", 150), ("run", 120)])
def test_nothing_ages_while_the_system_is_stopped(when_down, second):
    model = system(2, ["A", "B"], wears("A", 100, 30), wears("B", 120, 1), when_down=when_down)
    assert history(model, 160)[1][:2] == ("B", second)


def test_failures_to_start_end_when_the_system_stops():
    model = system(
        2,
        ["A", "B", "C", "D"],
        wears("A", 100, 10),
        start_failure={"probability": 1, "category": "start", "repair": 2},
    )
    assert history(model, 150) == [("A", 100, 100, 110), ("C", 100, 110, 112), ("D", 100, 112, 114)]


def test_planned_work_is_staggered_and_restarts_its_clock_when_it_ends():
    model = system(1, ["A", "B"], standby="hot", maintenance=[{"every": 100, "duration": 5}])
    assert [row[:2] for row in history(model, 210)] == [("A", 50), ("B", 100), ("A", 155), ("B", 205)]
    assert work_orders(model, 210)["planned"].all()


@pytest.mark.parametrize(
    ("plan", "begins"),
    [
        ({"uses_crew": False}, 120),
        ({"defer": False}, 120),
        ({"defer": False, "uses_crew": False}, 100),
    ],
)
def test_planned_work_waits_for_a_spare_unit_and_a_crew(plan, begins):
    plans = [{"every": 100, "duration": 5, "units": ["B"], **plan}]
    model = system(1, ["A", "B"], wears("A", 90, 30), standby="hot", maintenance=plans)
    assert history(model, 150)[1] == ("B", begins, begins, begins + 5)


@pytest.mark.parametrize(("clock", "begins"), [("calendar", 100), ("in-service", 110), ("running", 130)])
def test_the_clocks_of_planned_work(clock, begins):
    """A stops the system for 20 hours, and B is out for 10, before B's work is due."""
    plans = [
        {"every": 100, "duration": 1, "units": ["B"], "clock": clock, "defer": False, "category": "plan"}
    ]
    late = {"dist": "fixed", "hours": 60}
    modes = mode(late, 20, units=["A"]), mode({"dist": "fixed", "hours": 55}, 10, units=["B"])
    orders = work_orders(system(2, ["A", "B"], *modes, maintenance=plans), 135)
    assert orders.loc[orders["planned"], "failed_at"].tolist() == [begins]


def test_units_of_a_joint_job_come_back_together():
    model = system(1, 3, common_causes=[{"rate": 0.01, "size": 2, "repair": lognormal(20, 1)}])
    orders = work_orders(model, 50_000)
    shocks = orders.groupby("failed_at")
    assert set(shocks.size()) == {1, 2}
    assert (shocks["restored_at"].nunique(dropna=False) == 1).all()


def test_a_long_log_is_whole_and_seeded():
    model = system(1, 1, mode(0.1, exponential(10)))
    orders = work_orders(model, 2e6, seed=3)
    assert len(orders) == pytest.approx(1e5, rel=0.01)
    assert (orders["failed_at"].to_numpy()[1:] > orders["restored_at"].to_numpy()[:-1]).all()
    assert orders[:50].equals(work_orders(model, 5000, seed=3)[:50])
    assert not orders[:50].equals(work_orders(model, 5000, seed=4)[:50])


def test_a_log_that_cannot_be_made_is_refused():
    model = system(1, 1, mode(0.1, 10))
    with pytest.raises(LimitError, match="fewer years"):
        work_orders(model, 1e12)
    with pytest.raises(InputError, match="above 0"):
        work_orders(model, 0)
