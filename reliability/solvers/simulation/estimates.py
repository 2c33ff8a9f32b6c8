"""From a system's studies to its measures, their intervals and the warnings that go with them."""

import math

import numpy as np

from sojourn.reliability.arrays import Floats
from sojourn.reliability.measures import Batch, Totals, system_measures
from sojourn.reliability.solvers.simulation.batches import LEAST_SEEN, student
from sojourn.reliability.solvers.simulation.layout import (
    BUSY,
    CAPACITY,
    DOWN,
    FAILURES,
    FAILURES_SEEN,
    HOURS,
    REPLICATIONS,
    UP,
    VISITS,
)
from sojourn.reliability.solvers.simulation.studies import FirstFailure, LongRun
from sojourn.schemas.results.common import Measure, Notice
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
SHARES = ("availability", "unavailability", "capacity")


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


def measures_with_intervals(long_run: LongRun, first: FirstFailure) -> dict[str, Measure]:
    """Intervals are the jackknife's over the batches, which serves any smooth function of the tallies."""
    rows = long_run.main.rows
    total, count = rows.sum(axis=0), len(rows)
    measures = {}
    for key, values in measures_of(
        long_run.encoded.system, np.vstack([total, total - rows]), math.nan
    ).items():
        with np.errstate(invalid="ignore"):
            error = student(count - 1) * math.sqrt(count - 1) * float(np.std(values[1:]))
        value = float(values[0])
        if not long_run.main.long_enough or (key in OF_FAILURES and not long_run.saw_enough):
            value = math.nan
        if key in OF_UP_TIME and not long_run.saw_enough:
            error = math.nan
        measures[key] = _measure(key, value, error)
    value, error = first.estimate()
    measures["mtsf_hours"] = _measure("mtsf_hours", value if first.saw_enough else math.nan, error)
    return measures


def _measure(key: str, value: float, error: float) -> Measure:
    """What was never seen has no interval: nothing in the run says how rare it is."""
    if not math.isfinite(value + error) or value == error == 0:
        return Measure(value=value, method="simulated")
    low = value - error if key.startswith("profit") else max(value - error, 0.0)
    high = min(value + error, 1.0) if key in SHARES else value + error
    return Measure(value=value, low=low, high=high, method="simulated", error=error)


def warnings_about(long_run: LongRun, first: FirstFailure, precision: float) -> list[Notice]:
    system, main = long_run.encoded.system, long_run.main
    remedy = "Let `sojourn simulate` run for longer, with `--seconds`."
    found: list[tuple[str, str, bool]] = []
    if not main.long_enough:
        message = (
            f"The simulation passed `horizon_hours` only {main.total(REPLICATIONS):.0f} times, too few for the "
            f"averages over it, so they are left out. Shorten the horizon, or remove it. {remedy}"
        )
        found.append(("simulation-too-short", message, True))
    for name, study in (("unavailability", long_run), ("MTSF", first)):
        if study is long_run and not main.long_enough:
            continue
        if not study.saw_enough:
            message = (
                f"The simulation saw {study.main.total(FAILURES_SEEN):,.0f} system failures in {study.work:,} "
                f"events. It takes {LEAST_SEEN}, and as many fresh starts, to estimate {name}, so that is left "
                f"out; it is not known to be {'zero' if study is long_run else 'endless'}. {remedy}"
            )
            found.append(("too-few-failures", message, True))
        elif study.drifts:
            message = (
                f"The simulated plant had not settled when the run ended, so the interval on {name} may be "
                f"too narrow. {remedy}"
            )
            found.append(("simulation-unsettled", message, True))
        elif study.relative_error > precision:
            message = (
                f"The simulation ended with {name} known to ±{100 * study.relative_error:.3g}%, short of the "
                f"±{100 * precision:.3g}% aimed at. {remedy}"
            )
            found.append(("precision-not-reached", message, study.relative_error > 0.25))
    jobs = main.rows.sum(axis=0)[BUSY + len(system.categories) :]
    unseen = [name for name, count in zip(system.categories, jobs, strict=True) if not count]
    if unseen and main.long_enough:
        message = (
            f"The simulation saw no job in: {', '.join(unseen)}. Their figures are 0 and have no interval."
        )
        found.append(("category-not-seen", message, False))
    return [
        Notice(code=code, message=text, system=system.name, serious=serious) for code, text, serious in found
    ]
