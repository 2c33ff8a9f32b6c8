"""The outlook of a system, or of units in no system, from its parts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sojourn.reliability import progress
from sojourn.reliability.budget import Allowance, cost_of_fit
from sojourn.reliability.estimation.drift.named_changes import named_changes
from sojourn.reliability.estimation.group_fits import GroupFits
from sojourn.reliability.estimation.history.group import Group
from sojourn.reliability.estimation.history.outages import NOT_LOGGED, constant
from sojourn.reliability.estimation.history.spans import DAY_MS, Spells
from sojourn.reliability.forecast import Forecast
from sojourn.reliability.inputs import FittedModel
from sojourn.reliability.outlook import solved
from sojourn.reliability.outlook.difference import difference
from sojourn.reliability.outlook.futures import ComingPeriod, Futures, counted, simulated
from sojourn.reliability.outlook.record import MOST_REFITS, NAMES, track_record, widened
from sojourn.reliability.outlook.refitting import recent_drift, refitted
from sojourn.reliability.outlook.todays_model import Today
from sojourn.reliability.outlook.todays_state import down_since
from sojourn.reliability.solvers.metering import SECONDS_PER_EVENT
from sojourn.schemas.errors import InputError
from sojourn.schemas.plant import Plant
from sojourn.schemas.results.outlook import (
    CHANCE_DAYS,
    ChanceOfFailure,
    Counted,
    Course,
    Outlook,
    RunningTotal,
    Spread,
    TrackRecord,
)
from sojourn.schemas.system import System

# The work for today's outlook and for each at a past date: events, and the most paths.
TODAY, PAST = (1_500_000, 40_000), (120_000, 1000)
_NO_RECORD = "To save work, this system's outlook was not tested at past dates. Run with `--thorough`."
# The solvers give the means if the simulation's would be less exact than this share: for a model that is all
# given, and for a fitted one, where they leave out the drift to come.
_ROUGH_GIVEN, _ROUGH_FITTED = 0.015, 0.15
_STEPS, _PAST_PERIODS, _PAST_POINTS = 12, 3, 120
_DRAWN = "each at its own draw of today's rates and their drift"
_UNDATED = pd.Timestamp(0, tz="UTC")


@dataclass(frozen=True, eq=False)
class Ahead:
    """A system's outlook, with its model at today's rates and that model's steady state.

    Where today's rates are the window's, those two are the very objects of the window's fit.
    """

    result: Outlook
    today: FittedModel
    forecast: Forecast

    @property
    def bad_record(self) -> str | None:
        """Why no advice should rest on this model, if its record is poor."""
        if self.result.record is None or self.result.record.verdict != "poor":
            return None
        return "The outlook's record is poor: find what the model lacks, and correct the plant file."


def system_outlook(
    plant: Plant,
    group: Group | None,
    steady: FittedModel,
    found: Forecast,
    allowance: Allowance | None = None,
) -> Ahead:
    """The outlook of the system whose history is `group`, and whose fit to all of it gave `found`.

    Without a history it starts with all units operable. Where the system cannot be simulated, its units'
    failures are still forecast, and `method` says why there is no more.
    """
    if not isinstance(steady.centre, System):
        why = "a log does not say which state a state table is in"
    elif steady.guessed_repair:
        why = "the log has no repair times. Give `repair` in `[estimation]`, or map `restored_at`"
    else:
        try:
            return _simulated_outlook(plant, group, steady, found, allowance or Allowance())
        except InputError as error:
            why = str(error).removesuffix(".")
    if group is None:
        return Ahead(
            Outlook(days=plant.outlook.days, method=f"There is no outlook, as {why}."), steady, found
        )
    result = units_outlook(plant, group)
    method = f"{result.method} The system has no figures, as {why}."
    return Ahead(result.model_copy(update={"method": method}), steady, found)


def units_outlook(plant: Plant, group: Group) -> Outlook:
    """The failures, and if they are in no system the down hours, of a group's units."""

    def forecaster(earlier: Group, period: ComingPeriod) -> Futures | None:
        return counted(recent_drift(GroupFits(plant, earlier)), period) if earlier.exposure.any() else None

    # A unit is down while it waits, so here a repair runs from the failure, whenever work began.
    unstarted = constant(NOT_LOGGED, len(group.failures))
    group = replace(group, failures=replace(group.failures, work_start=unstarted))
    days, drift = plant.outlook.days, recent_drift(GroupFits(plant, group))
    period = ComingPeriod(group.origin, group.end, group.end + days * DAY_MS, steps=_STEPS)
    futures, record = counted(drift, period), track_record(group, days, forecaster)
    method = f"Counted over {futures.paths:,} possible futures, {_DRAWN}."
    if not group.system and "unit_down_hours" not in futures.totals:
        method += " There are no down hours, as the log has no repair times."
    return Outlook(
        days=days,
        method=method + _thin(group),
        changes=named_changes(drift),
        **_spreads(futures, period, record, group.size),
        **_from_history(group, futures, period, record),
    )


def _simulated_outlook(
    plant: Plant, group: Group | None, steady: FittedModel, found: Forecast, allowance: Allowance
) -> Ahead:
    def forecaster(earlier: Group, period: ComingPeriod) -> Futures | None:
        # The model has every unit that is not retired, so it cannot speak for a plant still being built.
        if (earlier.commissioned >= earlier.end).any():
            return None
        progress.at_task(f"its record, at {earlier.calendar.moment(period.start):%Y-%m-%d}")
        allowance.seconds -= _cost_of_refit(earlier)
        try:
            return simulated(refitted(plant, earlier, steady), period, *PAST, allowance)
        except InputError:
            return None

    days, start = plant.outlook.days, group.end if group else 0
    today = refitted(plant, group, steady) if group else Today(steady)
    origin = group.origin if group else _UNDATED
    period = ComingPeriod(origin, start, start + days * DAY_MS, start + max(CHANCE_DAYS) * DAY_MS, _STEPS)
    allowance.seconds -= _cost_of_refit(group) if group else 0.0
    futures = simulated(today, period, _events_for(today, allowance), TODAY[1], allowance)
    record = None
    if group and allowance.affords(MOST_REFITS * _cost_of_refit(group), "record"):
        record = track_record(group, days, forecaster)
    elif group:
        record = TrackRecord(verdict="too-little-to-tell", message=_NO_RECORD, scores={}, refits=[])
    changes = named_changes(today.drift) if today.drift and today.window.inputs else []
    model = steady if today.is_like(steady) else today.model
    at_today = found if model is steady else solved.steady_state_of(model, found, allowance)
    assert isinstance(model.centre, System) and isinstance(steady.centre, System)
    parts = _spreads(futures, period, record, 1)
    parts |= _system_figures(today, model.centre, at_today, futures, period, parts, allowance)
    if group and record:
        parts |= _from_history(group, futures, period, record) | {"method": parts["method"] + _thin(group)}
    if today.system.crews != steady.centre.crews:
        parts["method"] += f" It takes crews = {today.system.crews}, as the log contradicts the plant file."
    result = Outlook(days=days, changes=changes, **parts)
    why = difference(result, found.centre("unavailability") * period.hours, steady.centre, today)
    return Ahead(result.model_copy(update={"difference": why}), model, at_today)


def _events_for(today: Today, allowance: Allowance) -> int:
    """A fitted model gets half the usual events, since the draws of its fits limit its precision anyway."""
    usual = TODAY[0] / (2 if today.window.inputs else 1)
    paid = allowance.seconds / 2 / SECONDS_PER_EVENT
    events = max(min(usual * allowance.depth, paid), usual / (2 if allowance.leads else 10))
    if events < usual / 2:
        allowance.left_out.add("paths")
    return int(events)


def _cost_of_refit(group: Group) -> float:
    """A fit, and the filters that follow its rates month by month."""
    return cost_of_fit(len(group.failures)) + 1.5e-5 * group.end / DAY_MS


def _spreads(
    futures: Futures, period: ComingPeriod, record: TrackRecord | None, units: int
) -> dict[str, Any]:
    """Each quantity's spread, as wide as the record asks. `units` can be down at once."""
    factors = {name: score.widened for name, score in record.scores.items()} if record else {}
    spreads: dict[str, Any] = {
        name: _widened(futures.spread(name), name, factors, period.hours * units)
        for name in NAMES
        if name in futures.totals
    }
    if "profit" in futures.totals:
        own, factor = futures.spread("profit"), max(factors.values(), default=1.0)
        ends = {end: own.p50 + factor * (getattr(own, end) - own.p50) for end in ("p10", "p90")}
        # No period earns more than the best of all the paths, which is about one without a failure.
        ends["p90"] = min(ends["p90"], futures.totals["profit"][:, -1].max())
        spreads["profit"] = own.model_copy(update={end: float(value) for end, value in ends.items()})
    return spreads


def _widened(spread: Spread, name: Counted, factors: Mapping[Counted, float], hours: float) -> Spread:
    if name.endswith("failures"):
        return widened(spread, factors.get(name, 1.0), whole=True)
    return widened(spread, factors.get(name, 1.0), whole=False, most=hours)


def _system_figures(
    today: Today,
    system: System,
    found: Forecast,
    futures: Futures,
    period: ComingPeriod,
    spreads: Mapping[str, Spread],
    allowance: Allowance,
) -> dict[str, Any]:
    """The figures that only a system has, and how all were obtained."""
    assert futures.first_failure_hours is not None
    within, error = [24.0 * days for days in CHANCE_DAYS], futures.error("down_hours")
    chances = [float(np.mean(futures.first_failure_hours <= hours)) for hours in within]
    failures, down = spreads["failures"], spreads["down_hours"]
    rates = f", {_DRAWN}" if today.window.inputs else ""
    origin = "today's state" if today.drift else "all units operable"
    method = f"Simulated over {futures.paths:,} possible futures from {origin}{rates}."
    # The solvers know no ages or seasons, so with those they step in only if the paths show little.
    varies = bool(today.state.ages) or bool(today.drift and today.drift.failures.season.chance > 0.5)
    rough = 0.5 if varies else _ROUGH_FITTED if today.window.inputs else _ROUGH_GIVEN
    if error > rough and (
        rare := solved.rare_failures(today.state, system, found, period.hours, within, allowance)
    ):
        failures = failures.model_copy(update={"mean": rare.failures})
        down, chances = down.model_copy(update={"mean": rare.down_hours}), rare.chances
        method += " System failures are rare, so their means and chances come from the solver."
    elif np.isfinite(error):
        method += f" The simulation's error in the mean down hours is about {max(2 * error, 0.01):.0%}."
    else:
        method += " None of them had a system failure."
    mtsf = solved.mtsf_from(today.state, system, found, allowance)
    how = "simulated" if mtsf.method == "simulated" else "from the solver"
    how += ", at today's mean rates, without bursts, seasons or drift" if today.window.inputs else ""
    how += ", and is 0 as preventive maintenance that stops the system is due now" * (mtsf.value == 0)
    up = [1 - hours / period.hours for hours in (down.mean, down.p90, down.p50, down.p10)]
    return {
        "method": f"{method} The MTSF is {how}.",
        "failures": failures,
        "down_hours": down,
        "availability": Spread(**dict(zip(Spread.model_fields, np.clip(up, 0, 1).tolist(), strict=True))),
        "mtsf_hours": mtsf,
        "chance_of_failure": [
            ChanceOfFailure(days=d, value=c) for d, c in zip(CHANCE_DAYS, chances, strict=True)
        ],
    }


def _thin(group: Group) -> str:
    if group.failures.counted.any():
        return ""
    return " The log has no failure, so any fitted rate is a guess from its length alone: go by the range."


def _from_history(
    group: Group, futures: Futures, period: ComingPeriod, record: TrackRecord
) -> dict[str, Any]:
    down = down_since(group)
    return {
        "start": group.calendar.moment(period.start),
        "to": group.calendar.moment(period.end),
        "down_now": list(down),
        "down_since": down,
        "system_down_now": bool(down and (group.stops.end >= group.end).any()) if group.system else None,
        "course": _course(group, futures, period, record),
        "record": record,
    }


def _is_usual(spread: Spread) -> bool:
    """Whether its range shows most of it. The mean of a rare outcome lies above P90."""
    return spread.p90 > spread.mean


def _course(group: Group, futures: Futures, period: ComingPeriod, record: TrackRecord) -> Course:
    """Down hours, if the log shows them and the period may well have some. Otherwise unit failures."""
    timed = "down_hours" in futures.totals and not group.untimed.any()
    name: Counted = "down_hours" if timed and _is_usual(futures.spread("down_hours")) else "unit_failures"
    since = max(period.start - max(_PAST_PERIODS * (period.end - period.start), 90 * DAY_MS), 0)
    times = since + (period.start - since) * np.arange(_PAST_POINTS + 1) // _PAST_POINTS
    if name == "down_hours":
        totals = Spells.whole(group.stops).clock(times)
    else:
        totals = np.searchsorted(np.sort(group.failures.start[group.failures.counted]), times).astype(float)
    totals -= totals[0]
    past = [
        RunningTotal(at=at, p10=total, p50=total, p90=total)
        for at, total in zip(group.calendar.moments(times).to_pydatetime(), totals, strict=True)
    ]
    # Of a level stretch only the ends are kept.
    moves = (np.diff(totals, prepend=np.nan) != 0) | (np.diff(totals, append=np.nan) != 0)
    factors, ahead = {key: score.widened for key, score in record.scores.items()}, [past[-1]]
    for mark, time in enumerate(period.marks):
        spread = _widened(futures.spread(name, mark), name, factors, period.hours)
        ends = {end: totals[-1] + getattr(spread, end) for end in ("p10", "p50", "p90")}
        ahead.append(RunningTotal(at=group.calendar.moment(int(time)), **ends))
    return Course(quantity=name, past=[p for p, kept in zip(past, moves, strict=True) if kept], ahead=ahead)
