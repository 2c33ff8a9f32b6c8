"""Logs with too little, or too odd, data give a usable forecast and a named warning."""

import math
from dataclasses import replace

import pytest
from command_line import results
from made_logs import codes, fitted, hot, plant_of, records, the_fit, warning
from shared_data import DATA, ROOT

from sojourn.reliability.estimation import backtest, build_history, fit_plant, log_evidence
from sojourn.reliability.uncertainty.forecast import forecast
from sojourn.schemas.errors import InputError

NAN = float("nan")
STARTS = [211.3, 1502.8, 2950.1, 3306.7, 5120.9, 6804.4, 8333.2, 9410.6]
LOGS = {
    "no-failures": [("A", -50, -40)],
    "few-failures": [("A", 500, 512)],
    "default-duration": [("A", t, t + 3) for t in STARTS],
    "zero-durations": [("A", t, t) for t in STARTS],
    "repairs-all-open": [("A", 9900, NAN), ("B", 9950, NAN)],
}


@pytest.mark.parametrize("code", LOGS)
def test_the_forecast_is_finite_and_says_what_it_lacks(code):
    plant = plant_of("AB", 1)
    history = build_history(plant, records(10_000, LOGS[code]))
    found = fit_plant(plant, history)
    assert warning(found, code).serious
    result = forecast(found.models["s"], work=0)
    mtsf, down = result.measures["mtsf_hours"], result.measures["unavailability"]
    assert 100 < mtsf.low < mtsf.value < mtsf.high < math.inf
    assert 0 < down.low < down.value < 0.01
    assert backtest(plant, history, {}, {"s": result})[0]["s"].checks
    assert len(log_evidence(plant, history, found).outages) == len(LOGS[code]) * (code != "no-failures")


def test_no_failure_gives_an_upper_bound_and_never_a_zero_rate():
    found = fitted(plant_of("AB", 1), records(10_000, LOGS["no-failures"]))
    rate = the_fit(found, "failure").rate_per_hour
    assert (rate.low, rate.value, rate.high) == pytest.approx((0, 0.5e-4, -math.log(0.025) / 1e4))
    assert warning(found, "no-repairs").serious


def test_equal_durations_are_a_fixed_law():
    repair = the_fit(fitted(hot("A"), records(10_000, LOGS["default-duration"])), "repair")
    assert (repair.dist, repair.mean_hours.value) == ("fixed", pytest.approx(3))


def test_open_repairs_are_taken_to_last_longer_than_they_have_so_far():
    assert (
        the_fit(fitted(hot("AB"), records(10_000, LOGS["repairs-all-open"])), "repair").mean_hours.value > 100
    )


def test_whole_days_in_a_log_of_dates_are_not_a_default_and_keep_their_mean():
    rows = [("A", 240 * i, 240 * i + 24 * [1, 1, 0, 1, 1, 2, 1, 0][i % 8]) for i in range(40)]
    found = fitted(hot("A"), records(10_000, rows))
    assert "default-duration" not in codes(found)
    assert the_fit(found, "repair").mean_hours.value == pytest.approx(21, rel=0.01)


def test_a_category_without_failures_gets_half_of_one_and_borrows_the_repair_time():
    plant = hot("A", plant={"categories": {"seal": "S", "motor": "M"}})
    found = fitted(plant, records(1010, [("A", 10, 14, "seal"), ("A", 50, 56, "seal")]))
    motor = found.models["s"].model.modes[1]
    assert (motor.category, motor.failure.rate, motor.repair.mean) == ("motor", 5e-4, pytest.approx(5))
    assert "'motor'" in warning(found, "repair-borrowed").message


def test_a_window_without_running_hours_is_refused():
    with pytest.raises(InputError, match="no unit has any running hours"):
        fitted(hot("A"), records(100, [("A", -5, 200)]))


def test_compare_gives_no_verdict_from_one_row(tmp_path):
    found = results("compare", DATA / "plants/one-row-log/plant.toml", "--with", "crews=2", "--out", tmp_path)
    assert found["options"][1]["message"].startswith("No verdict. The log is too short")


def test_one_row_gives_no_rate_and_says_to_give_the_period(tmp_path):
    plant = ROOT / "tests/data/plants/one-row-log/plant.toml"
    found = results("report", plant, "--out", tmp_path)
    (short,) = (notice for notice in found["warnings"] if notice["code"] == "log-too-short")
    assert short["serious"] and "`observed" in short["message"]
    system, overall = found["systems"]["sys0"], found["overall"]
    assert system["failures_per_year"]["value"] is None and "unit_failures" not in system["outlook"]
    assert "too short" in system["why"] and "too short" in system["outlook"]["method"]
    assert (overall["failures"], overall["mtbf_hours"]["value"], overall["availability"]["value"]) == (
        1,
        None,
        None,
    )
    assert "too short" in overall["reason"]
    assert overall["mttr_hours"]["value"] == pytest.approx(6 + 41 / 60)
    year = "observed={ from = 2024-01-01, to = 2025-01-01 }"
    stated = results("fit", plant, "--out", tmp_path, "--set", year)
    assert stated["overall"]["mtbf_hours"]["value"] == pytest.approx(366 * 24)


@pytest.mark.parametrize(
    ("starts", "keys", "short", "withheld"),
    [
        (STARTS[:4], {}, True, True),
        (range(0, 90, 5), {}, True, True),  # many orders, on four days
        (STARTS[:5], {}, False, False),
        (STARTS[:2], {"observed": {"from": "2020-01-06"}}, False, False),
        ([7], {"observed": {"from": "2020-01-06"}}, True, True),
        (STARTS[:4], {"estimation": {"priors": {"all": {"rate": 1e-3}}}}, True, False),
    ],
)
def test_a_window_that_is_the_span_of_a_few_rows_is_too_short(starts, keys, short, withheld):
    opens = 0 if "observed" in keys else starts[0]
    log = records(starts[-1] - opens + 2, [("A", at - opens, at - opens + 2) for at in starts])
    log = replace(log, window=log.window.model_copy(update={"stated": False}))
    history = build_history(plant := plant_of("AB", 1, plant=keys), log)
    assert ("log-too-short" in codes(history)) == short
    assert fit_plant(plant, history).models["s"].guessed_repair == withheld
