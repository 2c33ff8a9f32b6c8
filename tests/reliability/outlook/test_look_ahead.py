"""A system's outlook against plain Markov chains, and on synthetic plants whose coming year is known."""

from datetime import timedelta

import numpy as np
import pytest
from changing_plants import ChangingPlant
from made_logs import START, plant_of, records
from scipy.linalg import expm

from sojourn.reliability.estimation import build_history, fit_plant
from sojourn.reliability.outlook import look_ahead, record
from sojourn.reliability.outlook.look_ahead import system_outlook
from sojourn.reliability.outlook.todays_model import as_it_stands
from sojourn.reliability.uncertainty.forecast import forecast


def ahead_of(plant, log):
    history = build_history(plant, log)
    model = fit_plant(plant, history).models["s"]
    group = history.systems.get("s")
    return system_outlook(plant, group, as_it_stands(plant, group, model), forecast(model, work=0))


def given(life, repair, **more):
    return [{"category": "all", "failure": life, "repair": repair, **more}]


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def markov_chain(units, needed, crews, rate, repair_rate, down_now, hours):
    """Means for cold standby that stops when down, from the birth-death chain of failed units."""
    last = units - needed + 1
    moves = np.diag([needed * rate] * last, 1) + np.diag(
        [min(n, crews) * repair_rate for n in range(1, last + 1)], -1
    )
    moves -= np.diag(moves.sum(axis=1))
    bordered = np.block([[moves, np.eye(last + 1)], [np.zeros((last + 1, 2 * last + 2))]])
    spent, up = expm(bordered * hours)[down_now, last + 1 :], moves[:-1, :-1]
    return {
        "unit_failures": needed * rate * spent[:-1].sum(),
        "failures": needed * rate * spent[-2],
        "down_hours": spent[-1],
        "mtsf": np.linalg.solve(-up, np.ones(last))[down_now],
        "chances": [1 - expm(up * 24 * days)[down_now].sum() for days in (7, 30, 90, 365)],
    }


@pytest.mark.parametrize(
    ("units", "crews", "mtbf", "days", "how"),
    [(3, 1, 500, 30, "error in the mean"), (3, 2, 500, 365, "error in the mean"), (4, 1, 2500, 365, "rare")],
)
def test_with_constant_rates_and_a_unit_down_the_means_are_a_markov_chains(units, crews, mtbf, days, how):
    money = {"revenue_per_up_hour": 10, "cost_per_system_failure": 1000}
    modes, table = given(exponential(mtbf), exponential(60)), {"outlook": {"days": days}}
    plant = plant_of("ABCD"[:units], 2, crews=crews, modes=modes, money=money, plant=table)
    found = ahead_of(plant, records(1000, [("A", 300, 340), ("B", 950, np.nan)])).result
    chain = markov_chain(units, 2, crews, 1 / mtbf, 1 / 60, 1, 24 * days)

    assert found.down_now == ["B"]
    assert how in found.method
    for name in ("unit_failures", "failures", "down_hours"):
        assert getattr(found, name).mean == pytest.approx(chain[name], rel=0.03)
    assert (1 - found.availability.mean) * 24 * days == pytest.approx(found.down_hours.mean)
    lost = 10 * chain["down_hours"] + 1000 * chain["failures"]
    assert 240 * days - found.profit.mean == pytest.approx(lost, rel=0.1)
    assert found.mtsf_hours.value == pytest.approx(chain["mtsf"], rel=0.03)
    assert [chance.value for chance in found.chance_of_failure] == pytest.approx(chain["chances"], rel=0.1)


def test_failures_too_rare_to_simulate_come_from_the_solver():
    plant = plant_of("ABCD", 1, modes=given(exponential(5000), exponential(10)))
    found = ahead_of(plant, records(1000, [("A", 300, 310)])).result
    chain = markov_chain(4, 1, 1, 1 / 5000, 1 / 10, 0, 8760)
    assert found.down_hours.mean == pytest.approx(chain["down_hours"], rel=0.01)
    assert found.chance_of_failure[0].value == pytest.approx(chain["chances"][0], rel=0.01)
    assert (found.mtsf_hours.value, found.mtsf_hours.method) == (pytest.approx(chain["mtsf"]), "exact")


def test_the_queue_and_the_work_already_done_carry_over():
    # A has 20 of its 100 hours left, B waits for it, and the system needs both.
    plant = plant_of("AB", 2, modes=given(exponential(1e9), 100), when_down="run")
    found = ahead_of(plant, records(1000, [("A", 920, np.nan), ("B", 950, np.nan)])).result
    assert found.down_now == ["A", "B"]
    assert found.down_since["B"] == START + timedelta(hours=950)
    assert (found.down_hours.p10, found.down_hours.p90) == pytest.approx((120, 120))


def test_an_outage_under_way_counts_in_the_mean_as_in_the_percentiles():
    failures = [("AB"[n % 2], 900 * n, 900 * n + 20 + 9 * (n % 7)) for n in range(30)]
    log = records(30_000, [*failures, ("A", 29_790, np.nan), ("B", 29_800, np.nan)])
    down = ahead_of(plant_of("AB", 1, plant={"outlook": {"days": 1}}), log).result.down_hours
    assert down.p50 == 24 and down.mean >= 0.5 * down.p50 + 0.4 * down.p10


@pytest.mark.parametrize("days", [30, 3660])
def test_the_mtsf_of_a_unit_that_fails_often_is_sure_whatever_the_period(days):
    starts = np.cumsum(np.random.default_rng(5).exponential(100, 200) + 2)
    log = records(starts[-1] + 10, [("A", at, at + 2) for at in starts])
    mtsf = ahead_of(plant_of("A", 1, plant={"outlook": {"days": days}}), log).result.mtsf_hours
    assert 60 < mtsf.low < 100 < mtsf.high < 160


def test_a_unit_that_wears_starts_at_its_age():
    plant = plant_of("A", 1, modes=given({"dist": "weibull", "shape": 3, "scale": 2000}, 10))
    found = ahead_of(plant, records(2000, [("A", 490, 500)])).result
    chance = 1 - np.exp((1500 / 2000) ** 3 - ((1500 + 720) / 2000) ** 3)
    assert found.chance_of_failure[1].value == pytest.approx(chance, abs=0.01)


@pytest.mark.parametrize(
    ("made", "reason"),
    [
        (ChangingPlant(mtbf=200, rate_step=0.4, changed=7), "the failure rate has fallen"),
        (ChangingPlant(mtbf=150, repair=6, repair_step=2.5, changed=7), "repairs have become slower"),
        (ChangingPlant(units=4, mtbf=500, summer=5), "season"),
        (ChangingPlant(shape=2.5, mtbf=7000), "the failure rate has risen"),
        (ChangingPlant(units=4, mtbf=500, repair=100, side_by_side=True), "follows the log"),
    ],
    ids=["fall", "repairs", "season", "ageing", "crews"],
)
def test_a_plant_that_has_changed_is_forecast_as_it_is_now(made, reason, monkeypatch):
    monkeypatch.setattr(record, "MOST_REFITS", 1)
    monkeypatch.setattr(look_ahead, "TODAY", (200_000, 2000))
    ahead = ahead_of(made.plant, made.log(7))
    assert 1 / 1.5 < ahead.result.down_hours.mean / made.truth < 1.5
    assert reason in ahead.result.difference
    assert (ahead.forecast.fitted.centre.crews == 1) != made.side_by_side


def test_a_steady_plant_keeps_the_windows_model():
    made = ChangingPlant(mtbf=350)
    history = build_history(made.plant, made.log(7))
    group, steady = history.systems["s"], forecast(fit_plant(made.plant, history).models["s"], work=0)
    ahead = system_outlook(made.plant, group, as_it_stands(made.plant, group, steady.fitted), steady)
    assert ahead.forecast is steady
    assert (ahead.result.changes, ahead.result.difference, ahead.result.record.verdict) == ([], None, "good")
    assert ahead.result.down_hours.mean == pytest.approx(made.truth, rel=0.25)


def test_overdue_maintenance_that_stops_the_system_leaves_no_time_to_its_next_failure():
    failures = [("A", at + 90, at + 100 + at % 7) for at in range(0, 20_000, 500)]
    services = [("A", at + 400, at + 408, "service", True) for at in range(0, 19_500, 500)]
    found = ahead_of(plant_of("A", 1), records(20_000, failures + services)).result
    assert found.mtsf_hours.value == 0 and "is due now" in found.method
    assert [chance.value for chance in found.chance_of_failure] == [1, 1, 1, 1]
