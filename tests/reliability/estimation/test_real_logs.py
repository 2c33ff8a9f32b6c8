"""Real logs, against figures that were computed apart from the product."""

import pytest
from shared_data import shared

from sojourn.pipelines import fit, solve


def solved(name, folder):
    return solve(shared(f"logs/{name}/plant.toml"), out=folder.mktemp(name))


@pytest.fixture(scope="module")
def kelmarsh(tmp_path_factory):
    return solved("kelmarsh", tmp_path_factory)


@pytest.fixture(scope="module")
def xingo(tmp_path_factory):
    return solved("xingo", tmp_path_factory)


def column(results, key):
    return [getattr(unit, key) for unit in results.units.values()]


def first(results, quantity, category):
    return next(found for found in results.fits if (found.quantity, found.category) == (quantity, category))


def test_kelmarsh_hours(kelmarsh):
    down = [208.8964, 102.2750, 178.4733, 97.0167, 85.1414, 233.6469]
    assert column(kelmarsh, "failures") == [106, 108, 81, 97, 56, 116]
    assert column(kelmarsh, "down_hours") == pytest.approx(down, abs=1e-4)
    assert sum(column(kelmarsh, "running_hours")) == pytest.approx(279_606.55, abs=0.01)


@pytest.mark.parametrize(
    ("category", "rate", "mean"),
    [
        ("control", 2.074343e-4, 1.3542),
        ("electrical", 6.223030e-4, 1.8576),
        ("mechanical", 1.537875e-4, 4.4099),
        ("other", 1.033595e-3, 1.0867),
    ],
)
def test_kelmarsh_rates_and_mean_repairs(kelmarsh, category, rate, mean):
    assert first(kelmarsh, "failure", category).rate_per_hour.value == pytest.approx(rate, rel=1e-6)
    assert first(kelmarsh, "repair", category).mean_hours.value == pytest.approx(mean, rel=0.1)


def test_kelmarsh_turbines_stop_together(kelmarsh):
    system = kelmarsh.systems["five of six"]
    assert (system.observed.failures, system.observed.down_hours) == (107, pytest.approx(50.171, abs=1e-3))
    assert "common-cause" in [warning.code for warning in kelmarsh.warnings]
    down, seen = system.unavailability, 50.171 / 46_752
    assert seen / 2 < down.value < 2 * seen
    assert down.low < seen < down.high


def test_xingo_hours(xingo):
    running = [121695.083, 93143.783, 121842.283, 101514.967, 135502.950, 130922.133]
    standby = [33744.100, 47438.950, 32189.733, 45885.183, 15591.517, 17477.367]
    down = [139.100, 14711.783, 474.567, 5660.383, 3386.167, 6755.117]
    assert column(xingo, "failures") == [25, 38, 37, 32, 30, 34]
    for key, hours in (("running_hours", running), ("standby_hours", standby), ("down_hours", down)):
        assert column(xingo, key) == pytest.approx(hours, abs=1e-3)
    assert xingo.systems["generators"].observed.down_hours == pytest.approx(8846.68, abs=0.01)


def test_xingo_rates(xingo):
    assert first(xingo, "any-failure", "all").rate_per_hour.value == pytest.approx(2.128803e-4, rel=1e-6)
    assert first(xingo, "standby-failure", "all").rate_per_hour.value == pytest.approx(2.339767e-4, rel=1e-6)


def test_the_chillers_three_hours_are_called_a_default(tmp_path):
    log = {
        "path": str(shared("logs/chillers/work-orders.csv")),
        "keep": {"preventive": "FALSE"},
        "columns": {"unit": "equipment_name", "restored_at": "actual_finish", "duration": "duration"},
    }
    found = fit({"name": "Chillers", "logs": [log]}, out=tmp_path)
    (notice,) = [warning for warning in found.warnings if warning.code == "default-duration"]
    assert notice.serious
    assert "exactly 3 h" in notice.message
