"""What we ask of the Prefect server: deployments, and the runs that are due, left over or old.

Old runs are deleted from a server that we started, since Prefect would keep them for good.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.objects import (
    ConcurrencyLimitStrategy,
    ConcurrencyOptions,
    FlowRun,
    State,
    StateType,
)
from prefect.client.schemas.responses import SetStateStatus
from prefect.client.schemas.schedules import CronSchedule, IntervalSchedule
from prefect.client.schemas.sorting import DeploymentSort, FlowRunSort
from prefect.exceptions import ObjectNotFound
from prefect.states import Crashed, Pending
from prefect.types import DateTime

from sojourn.pipelines import VERSION, prefect_internals
from sojourn.pipelines.flows.plant import FLEET_FLOW, FLOW, plant_flow
from sojourn.schemas.errors import InputError
from sojourn.schemas.operations import seconds
from sojourn.schemas.plant import Plant

# Marks the runs that `serve` asks for itself. Like scheduled ones, any of them will do for the others.
REFRESH_TAG = "refresh"
KEPT_DAYS = 30
AT_ONCE = 25
_ENDED = [StateType.COMPLETED, StateType.FAILED, StateType.CRASHED, StateType.CANCELLED]


class Deployments:
    """One site's deployments. They carry its `tag`, and go to `work_pool` if there is one."""

    def __init__(self, client: SyncPrefectClient, tag: str, work_pool: str | None) -> None:
        self.client = client
        self._tag = tag
        self.work_pool = work_pool

    def check_pool(self) -> None:
        try:
            if self.work_pool:
                self.client.read_work_pool(self.work_pool)
        except ObjectNotFound:
            raise InputError(
                f"The Prefect server has no work pool '{self.work_pool}'. "
                "Make it with `prefect work-pool create --type process`, or leave out --work-pool."
            ) from None

    def register(self, name: str, plant: Plant | None, parameters: dict[str, Any]) -> UUID:
        """Create or replace a deployment, on the plant's schedule if it has one."""
        pooled: dict[str, Any] = {}
        if self.work_pool:
            # After the pool has been down, the first late run takes the slot and the rest are cancelled.
            options = ConcurrencyOptions(collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)
            pooled = {
                "work_pool_name": self.work_pool,
                "concurrency_limit": 1,
                "concurrency_options": options,
            }
        deployment = self.client.create_deployment(
            flow_id=self.client.create_flow(plant_flow),
            name=name,
            version=VERSION,
            schedules=_schedules(plant) if plant else [],
            parameters=parameters,
            parameter_openapi_schema=prefect_internals.parameter_schema(plant_flow),
            entrypoint=f"{plant_flow.fn.__module__}.{plant_flow.fn.__name__}",
            tags=["sojourn", self._tag],
            paused=False,
            **pooled,
        )
        prefect_internals.schedule_now(self.client, deployment)
        return deployment

    def keep_only(self, kept: Collection[UUID | None]) -> set[UUID]:
        """Pause this site's other deployments, and give all of its own that the server has."""
        ours = filters.DeploymentFilter(tags=filters.DeploymentFilterTags(all_=[self._tag]))
        found: set[UUID] = set()
        while True:
            page = self.client.read_deployments(
                deployment_filter=ours, sort=DeploymentSort.NAME_ASC, offset=len(found)
            )
            if found >= {deployment.id for deployment in page}:
                return found
            for deployment in page:
                found.add(deployment.id)
                if deployment.id not in kept and not deployment.paused:
                    self.client.pause_deployment(deployment.id)

    def request_run(self, deployment: UUID) -> None:
        self.client.create_flow_run_from_deployment(deployment, tags=[REFRESH_TAG])

    def with_due_runs(self, deployments: Sequence[UUID]) -> list[UUID]:
        """Those that have a run waiting, the longest waiting first."""
        if not deployments:
            return []
        runs: Sequence[Any]
        if self.work_pool:
            runs = self._runs(deployments, StateType.SCHEDULED)
        else:  # This call also shows the deployments as ready in the UI.
            runs = self.client.get_scheduled_flow_runs_for_deployments(list(deployments), datetime.now(UTC))
        return list(dict.fromkeys(run.deployment_id for run in runs if run.deployment_id))

    def next_run(self, deployment: UUID) -> FlowRun | None:
        """The run to make now. Of the refreshes that are due only the newest is kept, as it does for all."""
        while True:
            due = self._runs([deployment], StateType.SCHEDULED)
            spare = [run for run in due if run.auto_scheduled or REFRESH_TAG in run.tags][:-1]
            if not spare:
                return due[0] if due else None
            for run in spare:
                with suppress(ObjectNotFound):
                    self.client.delete_flow_run(run.id)

    def claim(self, run: FlowRun) -> FlowRun | None:
        """The run, ready to execute, unless someone has cancelled or deleted it meanwhile."""
        with suppress(ObjectNotFound):
            if self.client.set_flow_run_state(run.id, Pending()).status == SetStateStatus.ACCEPT:
                return self.client.read_flow_run(run.id)
        return None

    def cancelling(self, deployments: Sequence[UUID]) -> set[UUID]:
        """The runs that someone has cancelled in the UI."""
        return {run.id for run in self._runs(deployments, StateType.CANCELLING)} if deployments else set()

    def end_run(self, run: UUID, state: State[Any]) -> None:
        with suppress(ObjectNotFound):
            self.client.set_flow_run_state(run, state, force=True)

    def end_left_over(self, deployment: UUID) -> None:
        """Mark the runs that were under way when an earlier `serve` was killed."""
        if self.work_pool:  # Its workers go on without `serve`.
            return
        for run in self._runs([deployment], StateType.PENDING, StateType.RUNNING, StateType.CANCELLING):
            self.end_run(run.id, Crashed(message="`sojourn serve` ended in the middle of this run."))

    def _runs(self, deployments: Sequence[UUID], *states: StateType) -> list[FlowRun]:
        """Runs in these states, oldest first; of scheduled runs, only those that are due."""
        due = filters.FlowRunFilterNextScheduledStartTime(before_=DateTime.now(UTC))
        wanted = filters.FlowRunFilter(
            deployment_id=filters.FlowRunFilterDeploymentId(any_=list(deployments)),
            state=filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=list(states))),
            next_scheduled_start_time=due if StateType.SCHEDULED in states else None,
        )
        return self.client.read_flow_runs(flow_run_filter=wanted, sort=FlowRunSort.EXPECTED_START_TIME_ASC)


def _schedules(plant: Plant) -> list[DeploymentScheduleCreate]:
    rule: CronSchedule | IntervalSchedule
    if not plant.schedule:
        return []
    if plant.schedule.cron:
        rule = CronSchedule(cron=plant.schedule.cron, timezone=plant.timezone)
    else:
        rule = IntervalSchedule(
            interval=timedelta(seconds=seconds(plant.schedule.every or "")), timezone=plant.timezone
        )
    return [DeploymentScheduleCreate(schedule=rule, active=True)]


def prune(client: SyncPrefectClient) -> bool:
    """Delete some of sojourn's runs that ended long ago, with their artifacts. Say whether more may be left.

    The server deletes their tasks and logs with them. Other flows may share its database, and are left alone.
    """
    # A run that was cancelled before it began has no end time.
    before = DateTime.now(UTC) - timedelta(days=KEPT_DAYS)
    old = client.read_flow_runs(
        flow_filter=filters.FlowFilter(name=filters.FlowFilterName(any_=[FLOW, FLEET_FLOW])),
        flow_run_filter=filters.FlowRunFilter(
            state=filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=_ENDED)),
            expected_start_time=filters.FlowRunFilterExpectedStartTime(before_=before),
        ),
        limit=AT_ONCE,
    )
    if not old:
        return False
    theirs = filters.ArtifactFilter(flow_run_id=filters.ArtifactFilterFlowRunId(any_=[run.id for run in old]))
    artifacts = client.read_artifacts(artifact_filter=theirs, limit=4 * AT_ONCE)
    for artifact in artifacts:
        with suppress(ObjectNotFound):
            client.delete_artifact(artifact.id)
    if len(artifacts) == 4 * AT_ONCE:  # A fleet's run has two for each plant.
        return True
    for run in old:
        with suppress(ObjectNotFound):
            client.delete_flow_run(run.id)
    return len(old) == AT_ONCE
