"""Reliability, availability and down hours at given times, from independent replications of a new plant."""

import math
from collections.abc import Sequence
from typing import Any

from sojourn.reliability.confidence import HIGH, LOW, student_95
from sojourn.reliability.solvers.simulation.encoding import Encoder
from sojourn.reliability.solvers.simulation.experiments import LEAST_SEEN
from sojourn.reliability.solvers.simulation.machine import Machine
from sojourn.schemas.errors import InputError, LimitError
from sojourn.schemas.results.common import Measure
from sojourn.schemas.results.systems import AtTime
from sojourn.schemas.system import System

MOST_REPLICATIONS = 1_000_000
DEFAULT_EVENTS = 5_000_000


def simulate_over_time(
    system: System, hours: Sequence[float], *, seed: int = 0, events: int = DEFAULT_EVENTS
) -> list[AtTime]:
    """The measures at each of `hours`, from the replications that fit into about `events`, at least 30."""
    marks = sorted(set(hours))
    if not all(0 <= mark < math.inf for mark in marks):
        raise InputError("a time is negative or not finite. Give hours of 0 or more.")
    if not marks:
        return []
    machine = Machine(Encoder(system), seed, marks=marks)
    # The count is fixed after a short trial: stopping on the work done would favour quiet replications.
    machine.replicate(LEAST_SEEN, 10 * events)
    if machine.run["replications_left"]:
        raise LimitError(
            f"systems.{system.name}: simulating {marks[-1]:g} hours {LEAST_SEEN} times takes over "
            f"{10 * events:,} events. Ask for an earlier time; the steady-state measures hold for late ones."
        )
    count = max(min(LEAST_SEEN * events // machine.work, MOST_REPLICATIONS), LEAST_SEEN)
    machine.replicate(count - LEAST_SEEN)
    found = {mark: _at_time(sums, count) for mark, sums in zip(marks, machine.sim["marks"], strict=False)}
    return [found[mark] for mark in hours]


def _at_time(sums: Any, count: int) -> AtTime:
    return AtTime(
        hours=float(sums["hours"]),
        reliability=_share(count - int(sums["failed"]), count),
        availability=_share(count - int(sums["down"]), count),
        down_hours=_down_hours(sums, count),
    )


def _share(hits: int, count: int) -> Measure:
    """A proportion with the interval of Clopper and Pearson, which holds with no hits or no misses too."""
    from scipy.special import betaincinv

    low = float(betaincinv(hits, count - hits + 1, LOW)) if hits else 0.0
    high = float(betaincinv(hits + 1, count - hits, HIGH)) if hits < count else 1.0
    return Measure(value=hits / count, low=low, high=high, method="simulated", error=(high - low) / 2)


def _down_hours(sums: Any, count: int) -> Measure:
    """The mean, with an interval on its logarithm, since down hours are skewed.

    With few failures there is only a bound: the hours so far times the highest likely chance of a failure.
    """
    hours, failed, mean = float(sums["hours"]), int(sums["failed"]), float(sums["down_hours"]) / count
    if failed < LEAST_SEEN and hours > 0:
        bound = hours * (_share(failed, count).high or 1.0)
        return Measure(value=mean or None, low=0.0, high=bound, method="simulated", error=bound / 2)
    variance = max(float(sums["down_hours_squared"]) / count - mean**2, 0.0) / (count - 1)
    factor = math.exp(student_95(failed - 1) * math.sqrt(variance) / mean) if mean else 1.0
    low, high = mean / factor, min(mean * factor, hours)
    return Measure(value=mean, low=low, high=high, method="simulated", error=(high - low) / 2)
