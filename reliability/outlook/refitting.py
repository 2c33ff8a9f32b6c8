"""Fitting a history anew: at a past date, or with its recent repairs and the crews that it shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sojourn.reliability.estimation.drift.group_drift import Drift
from sojourn.reliability.estimation.drift.operational_time import with_fair_exposure
from sojourn.reliability.estimation.effects.active_repair import Work
from sojourn.reliability.estimation.effects.common_cause import Coincidences, Shocks
from sojourn.reliability.estimation.fitted_model import assemble
from sojourn.reliability.estimation.group_fits import GroupFits
from sojourn.reliability.estimation.history.group import Group
from sojourn.reliability.estimation.history.spans import Steps
from sojourn.reliability.estimation.lifetimes.samples import Sample
from sojourn.reliability.estimation.plant_fit import retired_units
from sojourn.reliability.inputs import FittedModel, Model
from sojourn.reliability.outlook.todays_model import Today
from sojourn.reliability.remarks import Remark
from sojourn.schemas.helpers.arrays import Bools
from sojourn.schemas.plant import Plant
from sojourn.schemas.state_table import StateTable
from sojourn.schemas.system import System

_LEAST_WAITS = 8


def refitted(study: GroupFits, steady: FittedModel, retired: Sequence[str]) -> FittedModel:
    """The model from this study alone, with the settings that were made to the `steady` one."""
    fitted = assemble(study, steady.model if isinstance(steady.model, StateTable) else None, retired).fitted
    assert fitted
    # A setting addresses a mode by its place, which an earlier history may fill otherwise.
    alike = _layout(fitted.model) == _layout(steady.model)
    return replace(fitted, assumptions=steady.assumptions, edits=steady.edits if alike else ())


def _layout(model: Model) -> object:
    if not isinstance(model, System):
        return None
    return [(m.category, m.units) for m in model.modes], len(model.common_causes), len(model.maintenance)


def as_it_stands(plant: Plant, group: Group | None, steady: FittedModel, *, past: bool = False) -> Today:
    """A system at the end of this history, which is all that `steady` was fitted to unless it is `past`."""
    if group is None or steady.guessed_repair or not steady.system:
        return Today(steady)
    whole = _with_logged_crews(plant, group)
    drift = Drift(whole, plant.estimation.joint_failures == "model" and whole.shocks is not None)
    # A setting may name a unit's own rate, so the units then keep their hours.
    study = recent_fits(drift, whole.group if steady.edits else with_fair_exposure(drift))
    unchanged = study is whole and whole.group is group and not past
    return Today(steady if unchanged else refitted(study, steady, retired_units(group)), drift, study)


def recent_fits(drift: Drift, group: Group) -> GroupFits:
    """Fits to only the repairs that are still like today's. `group` may share out its running hours anew."""
    if drift.recent.all() and group is drift.group:
        return drift.study
    return _RecentFits(drift.study.plant, group, drift=drift)


@dataclass(eq=False)
class _RecentFits(GroupFits):
    drift: Drift = field(kw_only=True)

    @cached_property
    def coincidences(self) -> Coincidences:
        return self.drift.study.coincidences

    @cached_property
    def shocks(self) -> Shocks | None:
        return self.drift.study.shocks

    @cached_property
    def work(self) -> Work:
        whole = self.drift.study.work
        return _RecentWork(**vars(replace(whole)), recent=self.drift.recent)


@dataclass(frozen=True, eq=False)
class _RecentWork(Work):
    """Work whose samples hold only the `recent` repairs, where the chosen failures have any."""

    recent: Bools = field(kw_only=True)

    def sample(self, chosen: Bools) -> Sample:
        sample = super().sample(chosen & self.recent)
        return sample if sample.events else super().sample(chosen)


def _with_logged_crews(plant: Plant, group: Group) -> GroupFits:
    """A study with the fewest crews that the log bears out, if it contradicts those stated.

    A limit is borne out if enough jobs met it and waited their turn; otherwise there is none. Where every
    repair time is given, the model is the user's own, and keeps its crews.
    """
    study, system = GroupFits(plant, group), group.system
    assert system
    given = system.modes and all(mode.repair for mode in system.modes)
    if system.crews == "unlimited" or given or not any(found.serious for found in _crowding(study)):
        return study
    start, end = group.failures.start, group.failures.end
    others = Steps.counting(start, end).before(start)
    limits = sorted({system.crews + 1, system.crews + 2, 2 * system.crews})
    for crews in (*(limit for limit in limits if np.sum(others >= limit) >= _LEAST_WAITS), "unlimited"):
        study = GroupFits(plant, replace(group, system=system.model_copy(update={"crews": crews})))
        if not _crowding(study):
            break
    return study


def _crowding(study: GroupFits) -> list[Remark]:
    return [found for found in study.work.warnings if found.code == "more-jobs-than-crews"]
