"""One plant under `serve`: following its file, and keeping its deployment and its line of the index true."""

import hashlib
import logging
import os
from dataclasses import replace
from pathlib import Path
from uuid import UUID

from sojourn.pipelines import outputs
from sojourn.pipelines.config.plant_file import cron_notices
from sojourn.pipelines.flows.alerts import unset_variables
from sojourn.pipelines.flows.fleet_index import entry_of
from sojourn.pipelines.flows.plant import parameters_of, slug
from sojourn.pipelines.flows.serve.deployments import Deployments
from sojourn.pipelines.flows.status import label, read_status, readable_plant
from sojourn.pipelines.plant_run import PlantRun
from sojourn.reports.terminal import printable
from sojourn.schemas.operations import Schedule, seconds
from sojourn.schemas.plant import Plant

Stamp = tuple[int, int] | None
_log = logging.getLogger(__name__)
# For the `settle` and `timeout` of a plant that has no schedule.
_DEFAULTS = Schedule(every="1d")


def stamp(file: Path) -> Stamp:
    try:
        found = file.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size


class Served:
    """`site` tells this plant's deployment from those of other sites that use the same paths."""

    def __init__(self, job: PlantRun, site: str, index: Path, retries: int) -> None:
        self.job = replace(
            job, plant_file=job.plant_file.absolute(), out=job.out.absolute(), skip_unchanged=True
        )
        self.label = label(job)
        self.deployment: UUID | None = None
        self.wanted = False  # whether a run is to be asked for, whatever the schedule
        self._name = (
            f"{slug(job)}-{hashlib.sha256(os.fsencode(f'{site} {self.job.out.resolve()}')).hexdigest()[:8]}"
        )
        self._index = index
        self._retries = retries
        self._plant: Plant | None = None
        self._seen = self._followed = stamp(self.job.plant_file)
        self._shown: tuple[Stamp, Stamp] | None = None
        self.update_entry()

    @property
    def timeout_seconds(self) -> float:
        return seconds(self._schedule.timeout)

    @property
    def _schedule(self) -> Schedule:
        return (self._plant and self._plant.schedule) or _DEFAULTS

    def follow(self, deployments: Deployments) -> None:
        """At the start and after an edit, register the plant as it now is and ask for a run.

        An edit counts once the file has been the same for two looks, so that half a save is not run.
        While the file cannot be read the last schedule holds, and its runs fail with the reason.
        """
        before, self._seen = self._seen, stamp(self.job.plant_file)
        if not self.deployment or self._followed != self._seen == before:
            plant = readable_plant(self.job) or self._plant
            if not self.deployment or _timing(plant) != _timing(self._plant):
                self._register(deployments, plant)
            self._followed, self.wanted = self._seen, True
        if self.deployment and self.wanted:
            deployments.request_run(self.deployment)
            self.wanted = False

    def _register(self, deployments: Deployments, plant: Plant | None) -> None:
        schedule = plant.schedule if plant else None
        job = replace(self.job, settle_seconds=seconds((schedule or _DEFAULTS).settle))
        first = self.deployment is None
        refused = cron_notices(plant) if plant else []
        deployment = deployments.register(
            self._name, None if refused else plant, parameters_of(job, self._retries)
        )
        if first:
            deployments.end_left_over(deployment)
        self.deployment, self._plant = deployment, plant
        if refused:
            _log.warning("warning: %s: %s", job.plant_file, printable(refused[0].message))
        elif plant and schedule:
            when = (
                f"every {schedule.every}" if schedule.every else f"at '{schedule.cron}' in {plant.timezone}"
            )
            _log.info("%s: runs now, and then %s", self.label, when)
        elif plant:
            _log.warning(
                "warning: %s has no schedule, so it runs only now and when it is edited.", job.plant_file
            )
        for name in unset_variables(plant.alerts) if plant and plant.alerts else ():
            _log.warning("warning: %s: no alert can be sent until %s is set.", self.label, name)

    def update_entry(self, *, force: bool = False) -> bool:
        """Read the plant's line of the index again if its files have changed, and say whether they had."""
        stamps = stamp(self.job.out / outputs.STATUS), stamp(self.job.out / outputs.RESULTS)
        if stamps == self._shown and not force:
            return False
        self._shown = stamps
        self.entry = entry_of(self.job, read_status(self.job), self._index)
        return True


def _timing(plant: Plant | None) -> tuple[Schedule | None, str] | None:
    return (plant.schedule, plant.timezone) if plant else None
