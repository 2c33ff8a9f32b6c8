"""Many plants as one flow, with a task for each."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from prefect import flow
from prefect.futures import PrefectFuture
from prefect.states import Completed, Failed

from sojourn.pipelines import prefect_internals
from sojourn.pipelines.flows.plant import Sealed, plant_task
from sojourn.pipelines.flows.runtime.pruning import FLEET_FLOW
from sojourn.pipelines.plant_run import PlantRun
from sojourn.schemas.results.document import Results

# Tasks submitted and not yet collected. It bounds the memory that a large fleet's results take.
AHEAD = 1000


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
