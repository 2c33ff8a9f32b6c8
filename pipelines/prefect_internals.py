"""Every use of Prefect beyond its documented interface, each with why no public call will do.

`pyproject.toml` holds Prefect to the minor version that these were tested on. Check them before raising it.
The imports are late because Prefect reads its settings when it is first imported.
"""

from __future__ import annotations

import os
import pickle
from contextlib import AbstractContextManager
from functools import cache
from importlib.metadata import distribution
from importlib.util import module_from_spec, spec_from_file_location
from typing import TYPE_CHECKING, Any
from uuid import UUID

if TYPE_CHECKING:
    from prefect import Flow, Task
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.client.schemas.objects import FlowRun
    from prefect.settings import Settings

FLUSH_SECONDS = 20


def server_app(*, scheduling: bool) -> Any:
    """The server's application. Prefect's launchers leave a server behind when their parent is killed."""
    if not scheduling:
        # Not create_app's argument: the server calls that again for its own client, and would build two.
        os.environ["PREFECT__SERVER_EPHEMERAL"] = "1"
    from prefect.server.api.server import create_app

    return create_app()


def flush() -> None:
    """Send the task states and logs that Prefect holds. It would at exit, when our server has stopped."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=FLUSH_SECONDS)
    APILogWorker.drain_all(timeout=FLUSH_SECONDS)


def execute(flow: Flow[..., Any], run: FlowRun) -> None:
    """Make a scheduled run in this process. `Flow.serve` would start a new interpreter for each."""
    from prefect.flow_engine import run_flow

    run_flow(flow, flow_run=run, return_type="state")


def parameter_schema(flow: Flow[..., Any]) -> dict[str, Any]:
    """What the UI needs for its form. `Flow.deploy` adds it, but needs a work pool."""
    return flow.parameters.model_dump_for_openapi()


def cron_fires(cron: str) -> bool:
    """Whether the server's parser takes this and finds a time for it. `CronSchedule` seeks no time."""
    try:
        _cron_parser()(cron).get_next()
    except ValueError:
        return False
    return True


@cache
def _cron_parser() -> Any:
    """From its own file, since importing Prefect takes a second and starts its telemetry."""
    file = distribution("prefect").locate_file("prefect/_vendor/croniter/croniter.py")
    spec = spec_from_file_location("croniter", str(file))
    assert spec and spec.loader
    spec.loader.exec_module(module := module_from_spec(spec))
    return module.croniter


def schedule_now(client: SyncPrefectClient, deployment: UUID) -> None:
    """The server's scheduler can take a minute to notice a new schedule, and the client cannot ask it."""
    client.request("POST", "/deployments/{id}/schedule", path_params={"id": deployment}, json={})


def packed_task(task: Task[..., Any], run_id: UUID, parameters: dict[str, Any]) -> bytes:
    """A task with its flow's context, for a worker. In Prefect's process runner one death fails all tasks."""
    import cloudpickle  # type: ignore[import-untyped]
    from prefect.context import serialize_context

    run = {"task": task, "task_run_id": run_id, "parameters": parameters, "context": serialize_context()}
    return bytes(cloudpickle.dumps(run))


def run_packed_task(run: bytes) -> Any:
    from prefect.task_engine import run_task_sync

    return run_task_sync(**pickle.loads(run))


def fixed_settings(settings: Settings | None = None) -> AbstractContextManager[Any]:
    """A context with these settings, or the current ones, that serializes them once.

    Prefect does so for every task, which takes longer than all the rest of submitting it.
    """
    from prefect.context import SettingsContext, get_settings_context

    current = get_settings_context()
    fixed = SettingsContext(profile=current.profile, settings=settings or current.settings)
    serialized = cache(fixed.serialize)

    class Fixed(SettingsContext):
        def serialize(self, include_secrets: bool = True) -> dict[str, Any]:
            return serialized(include_secrets)

    return Fixed(profile=fixed.profile, settings=fixed.settings)
