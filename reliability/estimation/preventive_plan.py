"""The logged preventive maintenance as a plan in the model, and whether the model can weigh it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from sojourn.reliability.estimation.effects.preventive import fit_interval
from sojourn.reliability.estimation.group_fits import GroupFits
from sojourn.reliability.estimation.modes import CategoryModes
from sojourn.reliability.estimation.uncertain_inputs import Inputs
from sojourn.reliability.estimation.virtual_age import Renewal
from sojourn.reliability.remarks import Remark
from sojourn.schemas.laws import Exponential, Fixed
from sojourn.schemas.system import Maintenance, Mode, System


@dataclass(frozen=True, eq=False)
class LoggedPlan:
    """No plan or one, and the hours on its clock today by (unit, category)."""

    plans: tuple[Maintenance, ...] = ()
    clocks: dict[tuple[str, str], float] = field(default_factory=dict)


def logged_plan(
    study: GroupFits,
    inputs: Inputs,
    modes: Sequence[Mode],
    renewal: Renewal | None,
    units: Sequence[str],
    *,
    has_spare: bool,
    keep_exponential: bool,
) -> LoggedPlan:
    """A plan that renews, as regular as in the log, if the log shows that and some mode has an age to renew.

    Otherwise the work only takes units out, and comes at random at the log's rate: an exact model.
    """
    planned, group = study.planned, study.group
    ageing = any(mode.failure and not mode.failure.memoryless for mode in modes)
    renews = bool(renewal and renewal.renews and ageing)
    if planned is None and not renews:
        return LoggedPlan()
    if planned:
        inputs.law(("maintenance", 0, "duration"), planned.duration, keep_exponential=keep_exponential)
    work = Maintenance(
        every=Exponential(rate=planned.rate.value if planned else 1.0),
        duration=planned.duration.law if planned else Fixed(hours=0),
        category=study.planned_category,
        clock="in-service",
        defer=bool(planned and planned.defer and has_spare),
        uses_crew=bool(planned and planned.uses_crew),
        renews=renews,
    )
    if planned and not renews:
        inputs.exponential(("maintenance", 0, "every"), planned.rate)
        return LoggedPlan((work,))
    interval = fit_interval(group, repairs_renew=all(mode.renews for mode in modes))
    maintained = tuple(unit for unit in units if unit in interval.since)
    some = maintained if 0 < len(maintained) < len(units) else None
    work = work.model_copy(update={"every": interval.law, "clock": interval.clock, "units": some})
    return LoggedPlan((work,), {(unit, work.category): interval.since[unit] for unit in maintained})


def renewal_doubt(
    study: GroupFits, system: System, categories: Sequence[CategoryModes], renewal: Renewal | None
) -> Remark | None:
    """Why the model cannot say what more or less preventive maintenance would do; None if it can."""
    fitted = [category for category in categories if category.selection]
    if system.maintenance and not (fitted and any(work.renews for work in system.maintenance)):
        return None
    if flat := [c.name for c in fitted if c.wear and c.wear.shape > 1 and not c.life]:
        return Remark("wear not modelled", categories=flat)
    if not len(study.group.planned):
        return Remark("plan not logged") if system.maintenance else None
    if renewal and renewal.partly:
        return Remark("partial renewal", share=renewal.partly)
    return contradicted_plan(system, renewal) if renewal and renewal.told else Remark("renewal unknown")


def contradicted_plan(system: System, renewal: Renewal | None) -> Remark | None:
    stated = any(work.renews for work in system.maintenance)
    if not (system.maintenance and renewal and renewal.told) or stated == renewal.renews:
        return None
    return Remark("renewal-contradicted", renews=renewal.renews, serious=True)
