"""`sojourn run`: one plant or a fleet, once, on whichever server there is."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import httpx
from prefect import flow, get_client
from prefect.futures import PrefectFuture
from prefect.states import Completed, Failed
from prefect.task_runners import TaskRunner

from sojourn.pipelines import prefect_internals
from sojourn.pipelines.flows.fleet_index import entry_of, write_index
from sojourn.pipelines.flows.local_server import check_server, connected, server_fault
from sojourn.pipelines.flows.plant import Sealed, parameters_of, plant_flow, plant_task
from sojourn.pipelines.flows.processes import cores
from sojourn.pipelines.flows.pruning import FLEET_FLOW, prune
from sojourn.pipelines.flows.status import conclude, readable_plant
from sojourn.pipelines.flows.task_runners import ProcessRunner, dask_runner
from sojourn.pipelines.plant_run import PlantRun
from sojourn.reports.fleet import Entry
from sojourn.schemas.results.document import Results

_FOR_LOGS = ("lifelines", "pandera.pandas", "scipy.stats")
# Tasks submitted and not yet collected. It bounds the memory that a large fleet's results take.
AHEAD = 1000


def run_plant(job: PlantRun, retries: int = 3) -> Results:
    """Run one plant as a flow, in this process."""
    plant = readable_plant(job)
    with _server(_FOR_LOGS if plant and plant.logs else ()):
        results: Results = plant_flow(**parameters_of(job, retries)).value
    return results


def run_fleet(
    jobs: Sequence[PlantRun],
    index: Path | None,
    done: Callable[[PlantRun, Results | Exception], None],
    *,
    dask: str | None = None,
    workers: int | None = None,
    retries: int = 3,
) -> list[Entry]:
    """Run plants in parallel, pass each outcome to `done` in their order, and write the page in `index`."""
    entries: list[Entry] = []
    # A Dask worker has a working folder of its own.
    placed = {replace(job, plant_file=job.plant_file.absolute(), out=job.out.absolute()): job for job in jobs}

    def record(job: PlantRun, outcome: Results | Exception) -> None:
        entries.append(entry_of(job, conclude(job, outcome), index or job.out))
        done(placed[job], outcome)

    size = min(workers or cores(), len(jobs))
    with _server(), _runner(dask, size, list(placed)) as runner:
        # On Dask a task costs far more, so a plant's steps are not tasks of their own there.
        state = fleet_flow.with_options(task_runner=runner)(
            Fleet(list(placed), record), retries, not dask, return_state=True
        )
        if len(entries) < len(jobs):
            state.result()  # It was the flow itself that failed.
    if index:
        write_index(index, entries)
    return entries


def _runner(dask: str | None, size: int, jobs: Sequence[PlantRun]) -> AbstractContextManager[TaskRunner[Any]]:
    if not dask:
        return nullcontext(ProcessRunner(size))
    folders = (job.plant_file.parent for job in jobs if job.plant_file.is_file())
    return dask_runner(dask, size, next(folders, Path.cwd()))


@contextmanager
def _server(preload: Sequence[str] = ()) -> Iterator[None]:
    with connected(preload=preload) as ours:
        check_server()
        if ours:
            with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
                prune(client)
        try:
            yield
        except httpx.HTTPError as error:
            raise server_fault(error) from None


class Fleet:
    """The jobs, and what to do with each one's outcome.

    Prefect sends a flow's parameters along with every task. This one goes as a placeholder, since a list
    of plants would make the work grow with the square of their number.
    """

    __slots__ = ("done", "jobs")

    def __init__(
        self, jobs: Sequence[PlantRun], done: Callable[[PlantRun, Results | Exception], None]
    ) -> None:
        self.jobs = jobs
        self.done = done

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (f"{len(self.jobs)} plants",)


@flow(name=FLEET_FLOW, persist_result=False, retries=0, validate_parameters=False)
def fleet_flow(fleet: Any, retries: int, show_steps: bool) -> Any:
    """Run each plant. One that fails does not stop the others."""
    waiting: deque[tuple[PlantRun, PrefectFuture[Sealed]]] = deque()
    failed = 0
    settings = prefect_internals.fixed_settings()
    for position, job in enumerate(fleet.jobs, 1):
        with settings:
            waiting.append((job, plant_task(job, retries).submit(job, show_steps)))
        while len(waiting) > (AHEAD if position < len(fleet.jobs) else 0):
            oldest, future = waiting.popleft()
            outcome = _outcome(future)
            failed += isinstance(outcome, Exception)
            fleet.done(oldest, outcome)
    return Failed(message=f"{failed} of {len(fleet.jobs)} plants failed.") if failed else Completed()


def _outcome(future: PrefectFuture[Sealed]) -> Results | Exception:
    try:
        result = future.result()
    except Exception as error:
        return error
    outcome: Results | Exception = result if isinstance(result, Exception) else result.value
    return outcome
