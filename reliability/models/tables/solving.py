"""Solving state tables: exactly where they are Markov regenerative, and by simulation where they are not."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sojourn.reliability.measures import Batch, Solution
from sojourn.reliability.models.tables import simulation
from sojourn.reliability.models.tables.accounts import measured
from sojourn.reliability.models.tables.compiling import Compiled, alike, compiled
from sojourn.reliability.models.tables.parameters import ignored_settings, pricing, unset
from sojourn.reliability.solvers.regenerative import long_run, mean_time_to_failure, objections
from sojourn.schemas.laws import Exponential
from sojourn.schemas.results.common import Measure, Notice
from sojourn.schemas.results.systems import AtTime
from sojourn.schemas.state_table import StateTable


def solve(table: StateTable) -> Solution:
    """Every measure of the table, with the share of time in each state."""
    model = compiled([table])
    if reasons := objections(model.process, model.numbers):
        return _simulated_instead(model, reasons)
    run = long_run(model.process, model.numbers)
    batch = measured(model, run.shares, run.flows, mean_time_to_failure(model.process, model.numbers))
    markov = all(isinstance(laws[0], Exponential) for laws in model.numbers.laws)
    return Solution(
        measures={key: Measure(value=float(values[0])) for key, values in batch.items()},
        why="Every time is exponential, so the table was solved exactly as a Markov chain."
        if markov
        else "The table was solved exactly, as a chain of regeneration points.",
        states=model.process.size,
        cost=len(model.process.source) * (2e-6 if markov else 2e-5),
        state_shares=dict(zip(table.states.names, run.shares[0].tolist(), strict=True)),
        warnings=(*_notices(table), *_never_failing(batch)),
    )


def simulate(
    table: StateTable, seed: int = 0, precision: float = 0.01, stop: Callable[[], bool] | None = None
) -> Solution:
    """The measures by simulation, until unavailability and MTSF are known to a relative `precision`."""
    solution = simulation.solution(compiled([table]), seed, precision, stop)
    return replace(solution, warnings=(*_notices(table), *solution.warnings))


def solve_many(tables: Sequence[StateTable]) -> Batch:
    """Each measure for each table. A category that only some of them have is 0 in the others."""
    result: Batch = {}
    for positions, batch in _batches(tables):
        for key, values in batch.items():
            result.setdefault(key, np.zeros(len(tables)))[positions] = values
    return result


def _batches(tables: Sequence[StateTable]) -> Iterator[tuple[list[int], Batch]]:
    for positions in alike(tables):
        model = compiled([tables[position] for position in positions])
        if not objections(model.process, model.numbers):
            yield positions, _exact(model)
            continue
        for position in positions:
            model = compiled([tables[position]])
            yield (
                [position],
                simulation.rough(model) if objections(model.process, model.numbers) else _exact(model),
            )


def _exact(model: Compiled) -> Batch:
    run = long_run(model.process, model.numbers)
    return measured(model, run.shares, run.flows, mean_time_to_failure(model.process, model.numbers))


def over_time(table: StateTable, hours: Sequence[float]) -> list[AtTime]:
    """Reliability, availability and the down hours so far, at each of these times after the start."""
    from sojourn.reliability.solvers import transient

    model = compiled([table])
    if objections(model.process, model.numbers):
        return simulation.over_time(model, hours)
    return transient.over_time(model.process, model.numbers, hours)


def _simulated_instead(model: Compiled, reasons: list[str]) -> Solution:
    solution = simulate(model.table)
    why = f"The table was simulated, because it has no exact solution here. {' '.join(reasons[:3])}"
    hint = "If you mean all jobs and clocks to start again at every change of state, add restart = true."
    notice = Notice(code="table-simulated", message=f"{why} {hint}")
    return replace(solution, why=why, warnings=(notice, *solution.warnings))


def _notices(table: StateTable) -> list[Notice]:
    notices = ignored_settings(table)
    if waiting := unset(table, pricing(table)):
        message = (
            f"Profit is not given, because there is no value for {', '.join(waiting)}. Set each one, as in "
            f"--set {waiting[0]}=100; 0 will do for an amount that does not apply."
        )
        notices.append(Notice(code="missing-prices", message=message))
    return notices


def _never_failing(batch: Batch) -> list[Notice]:
    if np.isfinite(batch["mtsf_hours"][0]):
        return []
    message = (
        "The system may never reach a down state, so it has no finite MTSF. If it should, check the rates "
        'and mark the down states with status = "down".'
    )
    return [Notice(code="never-fails", message=message)]
