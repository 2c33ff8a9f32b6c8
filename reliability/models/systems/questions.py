"""What can be asked of a chain: the long run, the time to the first failure, or the course over time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sojourn.reliability.arrays import Floats, Ints
from sojourn.reliability.measures import Batch, system_measures
from sojourn.reliability.models.process import Numbers
from sojourn.reliability.models.systems.chain import Chain, totals_of
from sojourn.reliability.models.systems.layout import Layout
from sojourn.reliability.solvers import regenerative
from sojourn.schemas.system import System


@dataclass(frozen=True, eq=False)
class Reply:
    """Values by key, and the absolute `errors` of those that are not exact.

    `lost` is the relative error from cutting the states off.
    """

    values: Batch
    errors: Batch | None = None
    lost: float = 0.0


class Question(Protocol):
    """Something to work out on a chain."""

    @property
    def up_only(self) -> bool:
        """Whether nothing after the first failure matters."""

    @property
    def may_cut(self) -> bool:
        """Whether the reply measures what is lost by leaving out the deepest down states."""

    def reply(self, chain: Chain, numbers: Numbers, sets: Ints) -> Reply: ...

    def scales(self, values: Batch) -> Batch:
        """The sizes against which errors are judged. A key left out is not judged."""


@dataclass(frozen=True, eq=False)
class LongRun:
    """Every measure but the MTSF."""

    systems: Sequence[System]
    layout: Layout
    up_only = False

    @property
    def may_cut(self) -> bool:
        return not self.layout.stops

    def reply(self, chain: Chain, numbers: Numbers, sets: Ints) -> Reply:
        solved = regenerative.long_run(chain.process, numbers)
        systems = [self.systems[i] for i in sets.tolist()]
        totals = totals_of(chain, self.layout, solved.shares, solved.flows, sets)
        values = system_measures(systems, totals)
        if not chain.cut.any():
            return Reply(values)
        missing = _time_beyond(chain, solved.shares)
        lost = missing / np.maximum(np.minimum(totals.availability, totals.unavailability), 1e-300)
        # Each total moves in the direction that lowers the profit, so that no errors cancel.
        moved = replace(
            totals,
            availability=totals.availability - missing,
            unavailability=totals.unavailability - missing,
            capacity=totals.capacity - missing,
            failures_per_hour=totals.failures_per_hour * (1 + lost),
            visits_per_hour=totals.visits_per_hour * (1 + lost),
            busy={name: value * (1 + lost) for name, value in totals.busy.items()},
            jobs_per_hour={name: value * (1 + lost) for name, value in totals.jobs_per_hour.items()},
        )
        return Reply(values, differences(values, system_measures(systems, moved)), float(lost.max()))

    def scales(self, values: Batch) -> Batch:
        # Profit is a difference of the others, and may be zero.
        return {key: value for key, value in values.items() if not key.startswith("profit")}


def _time_beyond(chain: Chain, shares: Floats) -> Floats:
    """The share of time that the states beyond the cut would have had, with a margin of two.

    Shares fall by about the same ratio r with each further job, so those beyond add up to r / (1 − r)
    times the share at the cut.
    """
    at_cut = shares @ chain.cut
    before = shares @ (chain.jobs == chain.jobs[chain.cut].min() - 1)
    ratio = np.minimum(at_cut / np.maximum(before, 1e-300), 0.99)
    return 2 * at_cut * ratio / (1 - ratio)


class FirstFailure:
    """The MTSF."""

    up_only = True
    may_cut = False

    def reply(self, chain: Chain, numbers: Numbers, sets: Ints) -> Reply:
        return Reply({"mtsf_hours": regenerative.mean_time_to_failure(chain.process, numbers)})

    def scales(self, values: Batch) -> Batch:
        return values


@dataclass(frozen=True, eq=False)
class Course:
    """Reliability, availability and down hours of one system, each with a value for each of `hours`."""

    hours: Sequence[float]
    up_only = False
    may_cut = False

    def reply(self, chain: Chain, numbers: Numbers, sets: Ints) -> Reply:
        from sojourn.reliability.solvers.transient import over_time

        found = over_time(chain.process, numbers, self.hours)
        measures = {
            key: [getattr(at, key) for at in found] for key in ("reliability", "availability", "down_hours")
        }
        values = {key: np.array([m.value for m in each], dtype=float) for key, each in measures.items()}
        errors = {key: np.array([m.error or 0.0 for m in each]) for key, each in measures.items()}
        exact = all(m.method == "exact" for each in measures.values() for m in each)
        return Reply(values, None if exact else errors)

    def scales(self, values: Batch) -> Batch:
        # Next to 1, what matters is the small chance of the opposite.
        return {
            key: value if key == "down_hours" else np.maximum(1 - value, 1e-9)
            for key, value in values.items()
        }


def differences(values: Batch, others: Batch) -> Batch:
    """Absolute differences by key; zero where both are unknown or infinite."""
    with np.errstate(invalid="ignore"):
        return {key: np.nan_to_num(np.abs(value - others[key]), nan=0.0) for key, value in values.items()}
