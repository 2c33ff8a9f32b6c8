"""Where a fleet's tasks run: in worker processes on this machine, or on a Dask cluster."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self
from uuid import uuid4

from prefect import Task
from prefect.futures import PrefectConcurrentFuture
from prefect.settings import get_current_settings
from prefect.task_runners import TaskRunner

from sojourn.pipelines import VERSION, prefect_internals
from sojourn.pipelines.flows.processes import Pool, WorkerLost
from sojourn.schemas.errors import InputError, PassingError

CONNECT_SECONDS = 30
_log = logging.getLogger(__name__)


class ProcessRunner(TaskRunner[PrefectConcurrentFuture[Any]]):
    """Runs tasks in worker processes. With Prefect's own such runner, one that dies fails every task."""

    def __init__(self, workers: int) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._workers = workers
        self._pool: Pool | None = None

    def duplicate(self) -> Self:
        return type(self)(self._workers)

    def submit(
        self, task: Task[..., Any], parameters: dict[str, Any], wait_for: Any = None, dependencies: Any = None
    ) -> PrefectConcurrentFuture[Any]:
        self._pool = self._pool or Pool(self._workers)
        run_id = uuid4()
        run = prefect_internals.packed_task(task, run_id, parameters)
        return PrefectConcurrentFuture(run_id, self._pool.submit(_run_task, run))

    def map(self, task: Task[..., Any], parameters: dict[str, Any], wait_for: Any = None) -> Any:
        return super().map(task, parameters, wait_for)

    def __exit__(self, *error: Any) -> None:
        if self._pool:
            self._pool.close()
        super().__exit__(*error)


def _run_task(run: bytes) -> Any:
    """The task's result, or its error in a form that can travel."""
    try:
        return prefect_internals.run_packed_task(run)
    except (InputError, PassingError) as error:
        return error
    except Exception as error:
        return WorkerLost(f"unexpected {type(error).__name__}: {error}")


@contextmanager
def dask_runner(address: str, workers: int, folder: Path) -> Iterator[TaskRunner[Any]]:
    """A runner on the scheduler at `address`, whose workers must see `folder`, or on a "local" cluster."""
    from distributed import LocalCluster
    from prefect_dask.task_runners import DaskTaskRunner

    with ExitStack() as stack:
        if address == "local":
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                # Even without its dashboard the scheduler serves HTTP, by default on every interface.
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            address = stack.enter_context(cluster).scheduler_address
        else:
            _check_cluster(address, folder)
        yield DaskTaskRunner(address=address, client_kwargs={"timeout": CONNECT_SECONDS})


def _check_cluster(address: str, folder: Path) -> None:
    """Refuse a cluster on which every plant would fail, or give other numbers than here."""
    from distributed import Client

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise PassingError(
            f"No Dask scheduler answers at {address}. Start it, or use --dask local."
        ) from None
    except (ValueError, TypeError, RuntimeError):
        raise InputError(
            f"--dask should be 'local' or an address such as tcp://127.0.0.1:8786; found {address!r}."
        ) from None
    with client:
        found = client.run(_unfit, VERSION, folder, get_current_settings(), on_error="return")
    if not found:
        _log.warning("The Dask scheduler has no workers yet. Waiting for one.")
    for worker, fault in found.items():
        if isinstance(fault, Exception):
            fault = f"cannot run sojourn ({fault}). Install sojourn[dask] {VERSION} there."
        if fault:
            raise InputError(f"The Dask worker at {worker} {fault}")


def _unfit(version: str, folder: Path, settings: Any) -> str:
    """Run on a worker: why it cannot take part, or ""."""
    from sojourn.pipelines.flows.local_server import address, check_server

    if version != VERSION:
        return f"has sojourn {VERSION}. Install {version} there."
    if not os.path.isdir(folder):
        return f"does not see {folder}. Mount the plants and their output at the same paths on every worker."
    with prefect_internals.fixed_settings(settings):
        try:
            check_server()
        except PassingError:
            return f"cannot reach Prefect at {address()}. Set PREFECT_API_URL to a server that all can reach."
    return ""
