"""Deleting our old flow runs from a server that we started. Prefect would keep them for good."""

from contextlib import suppress
from datetime import UTC, timedelta

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.objects import StateType
from prefect.exceptions import ObjectNotFound
from prefect.types import DateTime

KEPT_DAYS = 30
AT_ONCE = 25
FLOW, FLEET_FLOW = "sojourn", "sojourn-fleet"
_ENDED = [StateType.COMPLETED, StateType.FAILED, StateType.CRASHED, StateType.CANCELLED]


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
