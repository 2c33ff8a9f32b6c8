"""A state table's measures by simulation: the check on the exact solver, and its stand-in."""

import math
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from sojourn.reliability.measures import Batch, Solution, simulated
from sojourn.reliability.models.tables.accounts import counts, measured
from sojourn.reliability.models.tables.compiling import Compiled, require_size
from sojourn.reliability.models.tables.random_walks import Walkers, plan
from sojourn.reliability.solvers.metering import PER_TABLE_RUN
from sojourn.reliability.wording import state_tables as wording
from sojourn.schemas.errors import InputError
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.results.common import Measure
from sojourn.schemas.state_table import StateTable
from sojourn.schemas.state_table.reachability import closed_groups

GROUPS = 32
T_QUANTILE = 2.0395  # Student's t at 97.5%, with GROUPS - 1 degrees of freedom
WALKERS = 1024
FIRST_STEPS = 128
GROWTH = 1.5
ROUNDS_KEPT = 4
MAX_EVENTS = 60_000_000  # no further round begins after this many
MAX_STATES = 50_000
MAX_MOVES = 200_000
FEW_FAILURES = 100
TARGETS = ("unavailability", "mtsf_hours")
NEED_FAILURES = (*TARGETS, "availability", "down_hours_per_year", "failures_per_year", "mean_down_hours")


class _Run:
    """Histories that are walked in rounds of growing length, of which only the last few are counted.

    The earlier rounds are the warm-up, so no regeneration point is needed. For MTSF, the histories start
    anew after each failure. The groups of histories begin in different states, so that a part of the
    diagram that is slow to be entered or left shows as a wide interval and is not missed. A round's tally
    is [group, state or move]: the hours, then the counts.
    """

    def __init__(self, model: Compiled, seed: int, target: str) -> None:
        require_size(model.table, "simulation", MAX_STATES, MAX_MOVES)
        self.model, self.target = model, target
        self.failures = counts(model.table).failures
        anew = target == "mtsf_hours"
        layout = plan(model.process, model.numbers, until_failure=anew)
        _, (recurring, *others) = closed_groups(
            model.process.size, model.process.source[layout.moves], layout.target[layout.moves]
        )
        if others:
            names = model.table.states.names
            raise InputError(
                f"{model.table.name}: states.{names[recurring[0]]}: with some rates at 0, neither it nor "
                f"{names[others[0][0]]} leads to the other, so there is no single steady state. Raise them."
            )
        starts = recurring[np.arange(GROUPS) * len(recurring) // GROUPS]
        self.walkers = Walkers(layout, np.resize(starts, WALKERS), np.random.default_rng([seed, anew]))
        self.rounds: deque[Floats] = deque(maxlen=ROUNDS_KEPT)
        self.steps, self.events = FIRST_STEPS, 0
        self.walk()
        self.rounds.clear()
        self.walk()

    def walk(self, stop: Callable[[], bool] | None = None) -> bool:
        """Walk one more round. False if told to stop first."""
        size = self.model.process.size
        tally = np.zeros((GROUPS, size + len(self.failures)))
        row = np.arange(WALKERS) % GROUPS * tally.shape[1]
        for step in range(self.steps):
            if stop and step % 64 == 0 and stop():
                return False
            state, hours, move = self.walkers.step()
            np.add.at(tally.reshape(-1), row + state, hours)
            np.add.at(tally.reshape(-1), row + size + move, 1.0)
        _refuse_standstill(self.model.table, tally[:, :size].sum(axis=0))
        self.rounds.append(tally)
        self.events += self.steps * WALKERS
        self.steps = int(self.steps * GROWTH)
        return True

    def totals(self, rounds: Iterable[Floats]) -> list[Floats]:
        """The hours and the counts: of all groups, then with each group left out in turn."""
        tally = np.sum(list(rounds), axis=0)
        total = tally.sum(axis=0)
        return np.hsplit(np.vstack([total, total - tally]), [self.model.process.size])

    def estimates(self, rounds: Iterable[Floats]) -> Batch:
        hours, moves = self.totals(rounds)
        span = hours.sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.target == "mtsf_hours":
                return {self.target: span / (moves @ self.failures)}
            return measured(self.model, hours / span[:, None], moves / span[:, None], np.array([np.nan]))

    def seen_failures(self) -> int:
        return int(self.totals(self.rounds)[1][0] @ self.failures)

    def settled(self, precision: float) -> bool:
        """Precise enough, and the first counted round agrees with the last, so the start is forgotten."""
        if not self.failures.any():
            return len(self.rounds) == ROUNDS_KEPT
        if len(self.rounds) < 2 or self.seen_failures() < FEW_FAILURES:
            return False
        value, first, last = (
            self.estimates(rounds)[self.target]
            for rounds in (self.rounds, [self.rounds[0]], [self.rounds[-1]])
        )
        allowed = precision * value[0]
        drift = abs(last[0] - first[0]) - 1.5 * _error(last - first)
        return bool(_error(value) <= allowed and drift <= allowed / 10)


def _refuse_standstill(table: StateTable, hours: Floats) -> None:
    if not np.isfinite(hours).all():
        state = table.states.names[np.isfinite(hours).argmin()]
        raise InputError(
            f"{table.name}: states.{state}: every rate out of it is 0, so there is no steady state to "
            "simulate. Give one of them a value above 0."
        )
    if not hours.any():
        raise InputError(f"{table.name}: no time passes, as the jobs take 0 hours. Give them a length.")


def solution(model: Compiled, seed: int, precision: float, stop: Callable[[], bool] | None) -> Solution:
    """Walk until the intervals of unavailability and MTSF are within ±`precision` of their values.

    Each measure is a ratio of sums. Its 95% interval is the jackknife's over independent groups of histories.
    """
    runs = [_Run(model, seed, target) for target in TARGETS]
    waiting = runs
    while waiting and all(run.events < MAX_EVENTS for run in waiting):
        if not all(run.walk(stop) for run in waiting):
            break
        waiting = [run for run in waiting if not run.settled(precision)]
    found = {
        key: simulated(key, float(values[0]), _error(values))
        for run in runs
        for key, values in run.estimates(run.rounds).items()
    }
    failures, events = min(run.seen_failures() for run in runs), sum(run.events for run in runs)
    if waiting and not failures:
        found |= {key: Measure(value=None, method="simulated") for key in NEED_FAILURES}
    hours = runs[0].totals(runs[0].rounds)[0][0]
    return Solution(
        measures=found,
        why=wording.simulated(events, seed),
        states=model.process.size,
        cost=PER_TABLE_RUN,
        state_shares=dict(zip(model.table.states.names, (hours / hours.sum()).tolist(), strict=True)),
        warnings=(wording.unsettled(precision, events, failures, too_few=failures < FEW_FAILURES),)
        if waiting
        else (),
    )


def rough(model: Compiled) -> Batch:
    """A warm-up and one round on a fixed seed, for callers that smooth over many such runs."""
    batch: Batch = {}
    for target in TARGETS:
        run = _Run(model, 0, target)
        batch |= {key: values[:1] for key, values in run.estimates(run.rounds).items()}
    return batch


def _error(values: Floats) -> float:
    """Half the width of the interval, from an estimate followed by its jackknife values."""
    with np.errstate(invalid="ignore"):
        return T_QUANTILE * float(np.std(values[1:])) * math.sqrt(GROUPS - 1)
