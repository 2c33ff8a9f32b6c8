"""A state table's measures by simulation: the check on the exact solver, and its stand-in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.reliability.arrays import Floats
from sojourn.reliability.measures import Batch, Solution
from sojourn.reliability.models.tables.accounts import counts, measured
from sojourn.reliability.models.tables.compiling import Compiled
from sojourn.reliability.models.tables.walking import Walkers, plan
from sojourn.schemas.errors import InputError, LimitError
from sojourn.schemas.results.common import Measure, Notice
from sojourn.schemas.results.systems import AtTime

GROUPS = 32
T_QUANTILE = 2.0395  # Student's t at 97.5%, with GROUPS - 1 degrees of freedom
WALKERS = 1024
FIRST_STEPS = 256
MAX_EVENTS = 140_000_000
FEW_FAILURES = 100
TIMED_WALKERS = 20_000
TARGETS = ("unavailability", "mtsf_hours")
NEED_FAILURES = (*TARGETS, "availability", "down_hours_per_year", "failures_per_year", "mean_down_hours")


@dataclass(frozen=True, eq=False)
class _Tally:
    """For each independent group of histories, the hours in each state and the count of each move."""

    hours: Floats
    moves: Floats


class _Run:
    """Two sets of histories: one for the long run, and one that starts anew after each failure, for MTSF."""

    def __init__(self, model: Compiled, seed: int) -> None:
        self.model = model
        self.failures = counts(model.table).failures
        self.walkers = [
            Walkers(plan(model.process, model.numbers, until_failure=anew), WALKERS, rng)
            for anew, rng in zip((False, True), np.random.default_rng(seed).spawn(2), strict=True)
        ]

    def walk(self, steps: int, stop: Callable[[], bool] | None = None) -> list[_Tally] | None:
        """Take that many more steps, or return None if told to stop first."""
        size, moves = self.model.process.size, len(self.model.process.source)
        tallies = [_Tally(np.zeros((GROUPS, size)), np.zeros((GROUPS, moves))) for _ in self.walkers]
        group = np.arange(WALKERS) % GROUPS
        for step in range(steps):
            if stop and step % 64 == 0 and stop():
                return None
            for walkers, tally in zip(self.walkers, tallies, strict=True):
                state, hours, move = walkers.step()
                np.add.at(tally.hours.reshape(-1), group * size + state, hours)
                np.add.at(tally.moves.reshape(-1), group * moves + move, 1.0)
        self._refuse_standstill(tallies[0].hours.sum(axis=0))
        return tallies

    def _refuse_standstill(self, hours: Floats) -> None:
        table = self.model.table
        if not np.isfinite(hours).all():
            state = table.states.names[np.isfinite(hours).argmin()]
            raise InputError(
                f"{table.name}: states.{state}: every rate out of it is 0, so there is no long run to "
                "simulate. Give one of them a value above 0."
            )
        if not hours.any():
            raise InputError(f"{table.name}: no time passes, as the jobs take 0 hours. Give them a length.")

    def estimates(self, tallies: list[_Tally]) -> Batch:
        """Each measure from all groups, then with each group left out in turn."""
        hours, moves, anew_hours, anew_moves = (
            np.vstack([total := part.sum(axis=0), total - part])
            for tally in tallies
            for part in (tally.hours, tally.moves)
        )
        span = hours.sum(axis=1, keepdims=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            mtsf_hours = anew_hours.sum(axis=1) / (anew_moves @ self.failures)
            return measured(self.model, hours / span, moves / span, mtsf_hours)


def solution(model: Compiled, seed: int, precision: float, stop: Callable[[], bool] | None) -> Solution:
    """Simulate in rounds that double in length, and estimate from the last round alone.

    All earlier rounds are its warm-up, so no regeneration point is needed. Each measure is a ratio of sums
    over the round. Its 95% interval is the jackknife's over independent groups of histories. The run ends
    when the intervals of unavailability and MTSF are within ±`precision` of their values, and the round
    agrees with the one before, which shows that the start has been forgotten.
    """
    run = _Run(model, seed)
    steps, events = FIRST_STEPS, 0
    tallies = run.walk(steps)
    found: dict[str, Measure] = {}
    settled = False
    while tallies is not None:
        events += 2 * steps * WALKERS
        last, earlier = tallies, found
        found = {key: _measure(key, values) for key, values in run.estimates(last).items()}
        settled = bool(earlier) and all(_settled(found[key], earlier[key], precision) for key in TARGETS)
        steps *= 2
        if settled or events + 2 * steps * WALKERS > MAX_EVENTS or not run.failures.any():
            break
        tallies = run.walk(steps, stop)
    failures = int(last[0].moves.sum(axis=0) @ run.failures)
    if not failures:
        found |= {key: Measure(value=None, method="simulated") for key in NEED_FAILURES}
    hours = last[0].hours.sum(axis=0)
    return Solution(
        measures=found,
        why=f"The table was simulated for {events:,} events with seed {seed}.",
        states=model.process.size,
        cost=0.2,
        state_shares=dict(zip(model.table.states.names, (hours / hours.sum()).tolist(), strict=True)),
        warnings=() if settled else (_unsettled(precision, events, failures),),
    )


def rough(model: Compiled) -> Batch:
    """A short run on a fixed seed, for callers that smooth over many of them."""
    run = _Run(model, seed=0)
    run.walk(FIRST_STEPS // 2)
    tallies = run.walk(FIRST_STEPS)
    assert tallies is not None
    return {key: values[:1] for key, values in run.estimates(tallies).items()}


def _measure(key: str, values: Floats) -> Measure:
    with np.errstate(invalid="ignore"):
        error = T_QUANTILE * float(np.std(values[1:])) * (GROUPS - 1) ** 0.5
    lowest = -np.inf if key.startswith("profit") else 0.0
    highest = 1.0 if key in ("availability", "unavailability", "capacity") else np.inf
    return _simulated(float(values[0]), error, lowest, highest)


def _simulated(value: float, error: float, lowest: float, highest: float) -> Measure:
    low, high = np.clip([value - error, value + error], lowest, highest).tolist()
    return Measure(value=value, low=low, high=high, method="simulated", error=error)


def _settled(now: Measure, before: Measure, precision: float) -> bool:
    if not now.value or now.error is None or before.value is None or before.error is None:
        return False
    agrees = abs(now.value - before.value) <= 2 * (now.error + before.error) + precision * now.value / 10
    return agrees and now.error <= precision * now.value


def _unsettled(precision: float, events: int, failures: int) -> Notice:
    message = (
        f"The simulation ended after {events:,} events without reaching ±{100 * precision:g}%. Its estimates "
        f"rest on {failures:,} system failures"
    )
    if failures < FEW_FAILURES:
        message += ", too few to trust them or their intervals. Solve the table exactly if it can be."
    else:
        message += ". Go by their intervals."
    return Notice(code="precision-not-reached", message=message, serious=failures < FEW_FAILURES)


def over_time(model: Compiled, hours: Sequence[float]) -> list[AtTime]:
    """Means over independent histories from the start, with 95% intervals from their spread."""
    walkers = Walkers(plan(model.process, model.numbers), TIMED_WALKERS, np.random.default_rng(0))
    times = np.array(hours, float)
    clock, failed_at = np.zeros(TIMED_WALKERS), np.full(TIMED_WALKERS, np.inf)
    down_then = np.zeros((TIMED_WALKERS, len(times)), bool)
    down_hours = np.zeros(down_then.shape)
    for _ in range(MAX_EVENTS // TIMED_WALKERS):
        if clock.min() > times.max(initial=0.0):
            break
        state, stay, _ = walkers.step()
        down = np.flatnonzero(~model.process.up[state] & (clock < np.inf))
        since, length = times - clock[down, None], stay[down, None]
        down_then[down] |= (since >= 0) & (since < length)
        down_hours[down] += np.clip(since, 0, length)
        failed_at[down] = np.minimum(failed_at[down], clock[down])
        clock += stay
    else:
        raise LimitError(
            f"{model.table.name}: simulating {times.max():g} hours takes over "
            f"{MAX_EVENTS // TIMED_WALKERS:,} events in each history, which is the limit. Ask for fewer hours."
        )
    return [
        AtTime(
            hours=time,
            reliability=_mean(failed_at > time, 1.0),
            availability=_mean(~down_then[:, column], 1.0),
            down_hours=_mean(down_hours[:, column], time),
        )
        for column, time in enumerate(times.tolist())
    ]


def _mean(values: np.typing.ArrayLike, highest: float) -> Measure:
    """Where every history agrees the spread is 0, and the rule of three bounds what may have been missed."""
    numbers = np.asarray(values, float)
    error = 1.96 * float(numbers.std()) / len(numbers) ** 0.5 or 3 * highest / len(numbers)
    return _simulated(float(numbers.mean()), error, 0.0, highest)
