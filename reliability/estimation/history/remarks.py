"""Warnings about how the log's rows became outages and hours."""

from collections.abc import Iterator, Mapping

import numpy as np

from sojourn.reliability.estimation.history.group import Group
from sojourn.reliability.estimation.history.log_rows import FORGOTTEN_AFTER, LogRows
from sojourn.reliability.estimation.history.outages import FINISHED, UNRECORDED
from sojourn.reliability.estimation.history.running_hours import Metered
from sojourn.reliability.remarks import Remark
from sojourn.schemas.errors import nearest
from sojourn.schemas.plant import Plant
from sojourn.schemas.records import DATE_AND_LENGTH, DATES
from sojourn.schemas.results.fits import UnitHours
from sojourn.schemas.system import System

# Merging is unusual if it takes this many rows, and this share of them. At the last share it is serious.
MERGED_ROWS, MERGED_SHARE, MERGED_MOSTLY = 5, 0.2, 0.5


def unlogged(system: System, rows: LogRows) -> Iterator[Remark]:
    if missing := [name for name in system.unit_names if name not in rows.units]:
        others = sorted(rows.units - set(system.unit_names))
        hint = nearest(missing[0], others) if others else None
        yield Remark(
            "unit-not-in-log", units=missing, hint=hint, serious=len(missing) == len(system.unit_names)
        )


def stray_dates(plant: Plant, units: Mapping[str, UnitHours]) -> Iterator[Remark]:
    known = {*units, *(name for system in plant.systems for name in system.unit_names)}
    for name in plant.units:
        if name not in known:
            yield Remark("unknown-unit", unit=name, hint=nearest(name, units))


def remarks(group: Group, rows: int, outages: int, meters: Metered | None) -> Iterator[Remark]:
    """`rows` of failures that begin in covered time became so many `outages`, in service or not."""
    both = group.failures, group.planned
    unended = [u for o in both for u in o.unit[o.counted & (o.ending == UNRECORDED) & ~group.untimed[o.unit]]]
    if unended:
        units, serious = (
            [group.names[unit] for unit in dict.fromkeys(unended)],
            len(unended) > 0.2 * sum(map(len, both)),
        )
        yield Remark(
            "end-not-recorded", orders=len(unended), units=units, times=FORGOTTEN_AFTER, serious=serious
        )
    if out_of_service := outages - int(group.failures.counted.sum()):
        yield Remark("outside-service-dates", failures=out_of_service)
    if meters and meters.faulty.any():
        yield Remark("meter-readings", units=[group.names[i] for i in np.flatnonzero(meters.faulty)])
    if group.rotates:
        yield Remark("duty-rotates")
    if rows - outages >= max(MERGED_ROWS, MERGED_SHARE * rows):
        serious = rows - outages >= MERGED_MOSTLY * rows
        yield Remark("rows-merged", rows=rows, outages=outages, units=group.size, serious=serious)
    yield from _unknown_times(group)


def _unknown_times(group: Group) -> Iterator[Remark]:
    """What is assumed of rows that have a date and no time of day."""
    failures, in_system = group.failures, bool(group.system)
    done = failures.counted & (failures.ending == FINISHED)
    if count := np.count_nonzero(done & (failures.precision == DATE_AND_LENGTH)):
        yield Remark("dates-only: lengths", failures=count, in_system=in_system)
    if len(dated := failures[done & (failures.precision == DATES)]):
        passing = int(np.count_nonzero(group.calendar.day(dated.end) > group.calendar.day(dated.start)))
        serious = passing < 3 and group.mostly(DATES)
        yield Remark("dates-only", failures=len(dated), passing=passing, in_system=in_system, serious=serious)
