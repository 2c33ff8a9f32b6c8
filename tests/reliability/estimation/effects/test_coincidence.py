"""Units that fail together."""

import pandas as pd
import pytest
from independent_plants import CASES, false_alarm
from made_logs import codes, fitted, hot, plant_of, records, the_fit, warning

from sojourn.reliability import engine
from sojourn.reliability.estimation import build_history
from sojourn.reliability.estimation.effects.common_cause import coincidences
from sojourn.reliability.solvers.simulation import work_orders

MODE = {
    "category": "all",
    "failure": {"dist": "exponential", "rate": 5e-4},
    "repair": {"dist": "lognormal", "mean": 10, "sigma": 0.7},
}
SHOCK = {"category": "all", "rate": 4e-4, "size": 3, "repair": {"dist": "gamma", "mean": 6, "shape": 3}}
HOURS = 500_000


@pytest.mark.parametrize(
    "rules", [{"standby": "hot", "crews": "unlimited", "when_down": "run"}, {}], ids=["hot", "cold"]
)
def test_a_known_common_cause_is_recovered(rules):
    true = plant_of("ABCD", 3, modes=[MODE], common_causes=[SHOCK], **rules).systems[0]
    orders = work_orders(true, HOURS, seed=2).drop(columns="repair_started_at")
    found = fitted(plant_of("ABCD", 3, **rules), records(HOURS, orders))
    joint, model = the_fit(found, "common-cause").rate_per_hour, found.models["s"].model
    assert not warning(found, "common-cause").serious
    assert joint.low < 4e-4 < joint.high
    assert max(model.common_causes, key=lambda cause: cause.rate).size == 3
    assert [mode.failure.rate for mode in model.modes] == pytest.approx([5e-4], rel=0.1)
    assert the_fit(found, "failure").events == len(orders)
    ours, truth = (engine.solve(system).measures["unavailability"].value for system in (model, true))
    assert ours == pytest.approx(truth, rel=0.2)


def three(settings=None, **rules):
    """The failures below are evenly spaced and unevenly shared, which must not be taken for findings."""
    return hot(
        "ABC", 2, plant={"estimation": {"pool": "always", "wear": "warn", **(settings or {})}}, **rules
    )


def staggered():
    """Twenty joint failures that overlap for an hour, while one unit stays down for nine, among lone ones."""
    rows = [
        row
        for i in range(20)
        for row in (("A", 997 * i + 5, 997 * i + 6.1), ("B", 997 * i + 5.1, 997 * i + 14.1))
    ]
    return records(20_000, rows + [("ABC"[i % 3], 631 * i + 300, 631 * i + 302) for i in range(30)])


def test_shocks_last_as_long_as_the_overlap_and_no_down_hour_or_job_is_lost():
    model = fitted(three(), staggered()).models["s"].model
    (shock,), (mode,) = model.common_causes, model.modes
    assert (shock.size, shock.rate, shock.repair.mean) == pytest.approx((2, 1e-3, 1))
    lone = mode.failure.rate * (60_000 - 262)
    assert lone + 2 * 20 == pytest.approx(70)
    assert lone * mode.repair.mean + 2 * 20 == pytest.approx(20 * 10.1 + 30 * 2)


def test_the_window_is_a_setting():
    assert "common-cause" not in codes(fitted(three({"joint_within_hours": 0.05}), staggered()))


def test_joint_failures_left_out_of_the_model_are_a_serious_warning():
    found = fitted(three({"joint_failures": "warn"}), staggered())
    assert warning(found, "common-cause").serious
    assert found.models["s"].model.common_causes == ()
    assert found.models["s"].model.modes[0].failure.rate == pytest.approx(70 / (60_000 - 262))


def test_the_users_common_causes_stand_and_are_not_counted_again_in_the_rates():
    plant = three(common_causes=[{"rate": 0.002, "repair": 3}])
    model = fitted(plant, staggered()).models["s"].model
    assert model.common_causes == plant.systems[0].common_causes
    assert model.modes[0].failure.rate == pytest.approx(30 / (60_000 - 262))


def test_chance_coincidences_of_dates_are_not_counted_as_joint():
    true = hot(
        "ABCD",
        3,
        modes=[MODE | {"failure": {"dist": "exponential", "rate": 1e-3}}],
        common_causes=[SHOCK | {"size": 2, "repair": 48}],
    )
    orders = work_orders(true.systems[0], HOURS, seed=4).drop(columns="repair_started_at")
    orders[["failed_at", "restored_at"]] = orders[["failed_at", "restored_at"]] // 24 * 24
    found = coincidences(build_history(hot("ABCD", 3), records(HOURS, orders)).systems["s"], None)
    assert found.expected > 50
    assert pd.Series(found.cluster[found.cluster >= 0]).nunique() == pytest.approx(4e-4 * HOURS, rel=0.2)


@pytest.mark.parametrize("case", CASES)
def test_independent_units_seldom_raise_the_alarm(case):
    assert sum(false_alarm(case, seed) for seed in range(20)) <= 1
