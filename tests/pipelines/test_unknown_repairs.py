"""A system whose log has failure times alone."""

import pandas as pd
import pytest

from sojourn.pipelines import report, solve
from sojourn.pipelines.analysis import open_plant
from sojourn.schemas.errors import InputError

# 20 failures in 2 × 8,760 hours.
LOG = pd.DataFrame(
    {"unit": ["A", "B"] * 10, "failed_at": pd.date_range("2023-01-09", periods=20, freq="17D")}
)
RATE = 20 / 17_520
REPAIR = {"dist": "exponential", "mean": 50}


def plant(needed=1, estimation=None, **rules):
    system = {"name": "s", "units": ["A", "B"], "needed": needed, "standby": "hot", "crews": "unlimited"}
    return {
        "name": "p",
        "observed": {"from": "2023-01-01", "to": "2024-01-01"},
        "estimation": estimation or {},
        "systems": [system | rules],
    }


def test_nothing_rests_on_a_placeholder(tmp_path):
    results = report(plant(), LOG, out=tmp_path)
    system = results.systems["s"]
    assert {system.availability.value, system.down_hours_per_year.value, system.mtsf_hours.value} == {None}
    assert (system.observed, system.backtest, system.advice, system.at) == (None,) * 4
    assert "no repair times" in system.why
    assert "repair" not in {fit.quantity for fit in results.fits}
    assert "`[estimation]`" in next(w.message for w in results.warnings if w.code == "no-repairs")


def test_a_system_with_no_spare_has_its_mtsf():
    system = solve(plant(2, {"wear": "warn"}), LOG).systems["s"]
    assert system.mtsf_hours.low < system.mtsf_hours.value == pytest.approx(1 / (2 * RATE))
    assert system.availability.value is None


@pytest.mark.parametrize(
    ("given", "settings"),
    [
        (plant(estimation={"repair": REPAIR}), {}),
        (plant(modes=[{"category": "all", "repair": REPAIR}]), {}),
        (plant(), {"modes.all.repair.mean": 50}),
    ],
)
def test_a_given_repair_brings_the_forecast_back(given, settings):
    system = solve(given, LOG, settings=settings).systems["s"]
    assert system.unavailability.value == pytest.approx((50 * RATE / (1 + 50 * RATE)) ** 2)
    assert system.unavailability.low < system.unavailability.value
    assert system.backtest is None


def test_a_what_if_question_is_refused_with_the_remedy():
    state = open_plant(plant(), rows=LOG)
    with pytest.raises(InputError, match=r"systems\.s: The log has no repair times.*`repair = "):
        state.only_model()
