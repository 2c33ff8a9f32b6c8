"""From a system's studies to its measures and their intervals."""

import math

import numpy as np

from sojourn.reliability.confidence import student_95
from sojourn.reliability.measures import Batch, Totals, simulated, system_measures
from sojourn.reliability.solvers.simulation.experiments import MtsfExperiment, SteadyStateExperiment
from sojourn.reliability.solvers.simulation.record import BUSY, CAPACITY, DOWN, FAILURES, HOURS, UP, VISITS
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.results.common import Measure
from sojourn.schemas.system import System

# Measures that say nothing until failures have been seen, and those that then only lack an interval.
OF_FAILURES = (
    "unavailability",
    "down_hours_per_year",
    "failures_per_year",
    "mean_up_hours",
    "mean_down_hours",
)
OF_UP_TIME = ("availability", "capacity", "profit_per_hour", "profit_per_year")


def measures_of(system: System, tallies: Floats, mtsf_hours: float) -> Batch:
    """Every measure, for each row of tallies."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = tallies.T / tallies[:, HOURS]
    categories = system.categories
    totals = Totals(
        mtsf_hours=np.full(len(tallies), mtsf_hours),
        availability=rates[UP],
        unavailability=rates[DOWN],
        capacity=rates[CAPACITY],
        failures_per_hour=rates[FAILURES],
        visits_per_hour=rates[VISITS],
        busy=dict(zip(categories, rates[BUSY:], strict=False)),
        jobs_per_hour=dict(zip(categories, rates[BUSY + len(categories) :], strict=True)),
    )
    return system_measures([system], totals)


def measures_with_intervals(long_run: SteadyStateExperiment, first: MtsfExperiment) -> dict[str, Measure]:
    return steady_state_measures(long_run) | {"mtsf_hours": mtsf_measure(first)}


def steady_state_measures(long_run: SteadyStateExperiment) -> dict[str, Measure]:
    """Intervals are the jackknife's over the batches, which serves any smooth function of the tallies."""
    rows = long_run.main.rows
    total, count = rows.sum(axis=0), len(rows)
    measures = {}
    for key, values in measures_of(
        long_run.encoded.system, np.vstack([total, total - rows]), math.nan
    ).items():
        with np.errstate(invalid="ignore"):
            error = student_95(count - 1) * math.sqrt(count - 1) * float(np.std(values[1:]))
        value = float(values[0])
        if not long_run.main.long_enough or (key in OF_FAILURES and not long_run.saw_enough):
            value = math.nan
        if key in OF_UP_TIME and not long_run.saw_enough:
            error = math.nan
        measures[key] = _measure(key, value, error)
    return measures


def mtsf_measure(study: MtsfExperiment) -> Measure:
    value, error = study.estimate()
    return _measure("mtsf_hours", value if study.saw_enough else math.nan, error)


def _measure(key: str, value: float, error: float) -> Measure:
    """What was never seen has no interval: nothing in the run says how rare it is."""
    if not math.isfinite(value + error) or value == error == 0:
        return Measure(value=value, method="simulated")
    return simulated(key, value, error)
