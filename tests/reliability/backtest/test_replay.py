"""Setting the forecast beside history."""

import pandas as pd
import pytest
from made_logs import hot, plant_of, records
from scipy import stats

from sojourn.reliability.backtest import Scatter, predicted, verdict
from sojourn.reliability.estimation import backtest, build_history, fit_plant
from sojourn.reliability.estimation.group_fits import GroupFits
from sojourn.reliability.inputs import FittedModel
from sojourn.reliability.solvers.simulation import work_orders
from sojourn.reliability.uncertainty.forecast import forecast
from sojourn.schemas.results.common import Estimate
from sojourn.schemas.results.fits import Check


def modes(rate, mean=30):
    return [
        {
            "category": "all",
            "failure": {"dist": "exponential", "rate": rate},
            "repair": {"dist": "exponential", "mean": mean},
        }
    ]


def orders_of(plant, hours, seed=1):
    return work_orders(plant.systems[0], hours, seed=seed).drop(columns="repair_started_at")


def checked(plant, log):
    history = build_history(plant, log)
    found, warnings = backtest(
        plant, history, {}, {"s": forecast(fit_plant(plant, history).models["s"], work=0)}
    )
    return found["s"], warnings


def test_a_plant_that_follows_its_model_agrees_in_both_periods():
    found, warnings = checked(
        plant_of("ABC", 2), records(90_000, orders_of(plant_of("ABC", 2, modes=modes(2e-3)), 90_000))
    )
    assert (found.verdict, warnings) == ("agrees", [])
    assert [(check.period, check.hours) for check in found.checks] == [("whole", 90_000), ("later", 30_000)]


def test_without_uncertain_fits_the_range_of_stops_is_poissons():
    found = forecast(FittedModel(plant_of("A", 1, modes=modes(1e-3, 1)).systems[0]))
    stops, _ = predicted(found, 40_040, Scatter(1, 1))
    assert (stops.value, stops.low, stops.high) == pytest.approx(
        (40, *stats.poisson(40).interval(0.95)), abs=1
    )


def test_a_rise_in_failures_fails_the_later_period_and_is_named():
    calm, rough = (
        orders_of(hot("ABC", modes=modes(rate)), hours).dropna()
        for rate, hours in ((1e-3, 60_000), (4e-3, 30_000))
    )
    rough[["failed_at", "restored_at"]] += 60_000
    found, (notice,) = checked(hot("ABC", 2), records(90_000, pd.concat([calm, rough])))
    assert not found.checks[1].agrees
    assert notice.serious
    assert "fail more often than they did" in notice.message


def test_too_few_crews_in_the_plant_file_are_named_as_the_cause():
    log = records(90_000, orders_of(hot("ABCDEF", modes=modes(4e-3)), 90_000))
    found, _ = checked(hot("ABCDEF", 4, crews=1), log)
    assert found.verdict == "disagrees"
    assert "`crews`" in found.message


def test_joint_failures_left_out_are_named_as_the_cause():
    true = hot("ABC", 2, modes=modes(3e-4, 10), common_causes=[{"rate": 4e-4, "size": 2, "repair": 10}])
    found, _ = checked(
        hot("ABC", 2, plant={"estimation": {"joint_failures": "warn"}}),
        records(90_000, orders_of(true, 90_000)),
    )
    assert "units fail together" in found.message


def test_a_system_that_never_stopped_is_not_called_confirmed():
    found, warnings = checked(
        plant_of("ABC", 1), records(20_000, orders_of(plant_of("ABC", 1, modes=modes(1e-3)), 20_000))
    )
    assert (found.verdict, warnings) == ("too-little-history", [])


def test_a_range_so_wide_that_it_holds_anything_is_not_called_a_match():
    plant = plant_of("AB", 1)
    study = GroupFits(plant, build_history(plant, records(1000, [("A", 10, 20)])).systems["s"])
    check = Check(
        period="whole",
        hours=87_600,
        observed_failures=9,
        predicted_failures=Estimate(value=12, low=3, high=30),
        observed_down_hours=64,
        predicted_down_hours=Estimate(value=7500, low=20, high=40_000),
        agrees=True,
    )
    assert verdict(study, [check]).verdict == "too-little-history"
