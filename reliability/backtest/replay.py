"""Replaying the log, and testing each forecast against what the system did."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from sojourn.reliability.backtest.period_ranges import Scatter, predicted, scatter_of
from sojourn.reliability.backtest.verdict import verdict
from sojourn.reliability.budget import Allowance
from sojourn.reliability.estimation.group_fits import GroupFits
from sojourn.reliability.estimation.history.group import Group
from sojourn.reliability.estimation.history.spans import Spans
from sojourn.reliability.estimation.lifetimes.rates import FEW_EVENTS
from sojourn.reliability.estimation.plant_fit import retired_units
from sojourn.reliability.estimation.plant_history import History
from sojourn.reliability.outlook.refitting import refitted
from sojourn.reliability.uncertainty import trials
from sojourn.reliability.uncertainty.forecast import Forecast, forecast
from sojourn.schemas.errors import InputError
from sojourn.schemas.plant import Plant
from sojourn.schemas.results.common import Estimate, Notice
from sojourn.schemas.results.fits import Backtest, Check, Observed
from sojourn.schemas.state_table import StateTable

EARLIER_SHARE = 2 / 3
# A long log can show a difference that no decision would turn on.
CLOSE_ENOUGH = 0.1
# The work for an exact solution of the earlier fit, or else for a simulation, whose error is lost in the
# range of a period. An approximation would cost many times as much.
_SOLVING, _SIMULATING = 0.15, 0.015


def observe(plant: Plant, history: History) -> dict[str, Observed]:
    """Each system's stops and down time. Time in which too few units were installed is left out."""
    observed = {}
    for system in plant.systems:
        if (group := history.systems.get(system.name)) is None or group.untimed.any():
            continue
        installed = group.installed.hours.sum()
        down = float(group.stops.hours.sum())
        observed[system.name] = Observed(
            failures=len(group.stops_begun(0)),
            down_hours=down,
            unavailability=down / installed if installed else 0.0,
        )
    return observed


def backtest(
    plant: Plant,
    history: History,
    tables: Mapping[str, StateTable],
    forecasts: Mapping[str, Forecast],
    budget: Allowance | None = None,
) -> tuple[dict[str, Backtest], list[Notice]]:
    """Set each forecast beside the whole window, and a fit to its first two thirds beside the last third.

    Every system gets the same work, so a verdict does not depend on which others there are. It is charged to
    any `budget`. A forecast holds its own state table, so `tables` may be empty.
    """
    backtests, warnings = {}, []
    names = [name for name, group in history.systems.items() if name in forecasts and not group.untimed.any()]
    # A log cannot show the hours for which a safety function was down unseen.
    names = [name for name in names if not any(s.name == name and s.proof_tested for s in plant.systems)]
    for name in names:
        group = history.systems[name]
        checks = _checks(plant, group, forecasts[name], budget or Allowance())
        backtests[name] = verdict(GroupFits(plant, group), checks)
        if (found := backtests[name]).verdict == "disagrees":
            warnings.append(
                Notice(code="backtest-disagrees", message=found.message, system=name, serious=True)
            )
    return backtests, warnings


def _checks(plant: Plant, group: Group, whole: Forecast, allowance: Allowance) -> list[Check]:
    retired, scatter = retired_units(group), scatter_of(group)
    # The model speaks only for the time since the system has had as many units as it has now.
    alike = group.in_service.where(group.in_service.level == group.size - len(retired))
    if not len(alike):
        return []
    start, end = int(alike.start[-1]), int(alike.end[-1])
    checks = [_check("whole", group, whole, Spans.between(start, end), scatter)]
    split = max(int(EARLIER_SHARE * end), start)
    if later := _earlier_forecast(plant, group.until(split), retired, whole, allowance):
        checks.append(_check("later", group, later, Spans.between(split, end), scatter))
    return [check for check in checks if check]


def _earlier_forecast(
    plant: Plant, earlier: Group, retired: Sequence[str], whole: Forecast, allowance: Allowance
) -> Forecast | None:
    """The model as fitted to the earlier part; None if nothing is fitted, or that part lacks something."""
    if earlier.while_running.sum() < FEW_EVENTS or not whole.fitted.inputs:
        return None
    try:
        fitted = refitted(GroupFits(plant, earlier), whole.fitted, retired)
        models, like = [fitted.centre], whole.solution
        if trials.are_systems(models) and like.measures["unavailability"].method != "exact":
            solution = trials.simulated(models, allowance, _SIMULATING).solution()
        else:
            solution = trials.tried(models, like, allowance, _SOLVING, _SIMULATING).solution()
        # Its draws follow the whole forecast's, by its own loads. A state table has none, so it solves a few.
        base = whole if trials.are_systems(models) else None
        return forecast(fitted, allowance, solution=solution, base=base, work=None)
    except InputError:
        return None


def _check(
    period: Literal["whole", "later"], group: Group, found: Forecast, span: Spans, scatter: Scatter
) -> Check | None:
    hours = float(group.covered.within(span).hours.sum())
    if (ranges := predicted(found, hours, scatter)) is None:
        return None
    stops = int(np.count_nonzero(group.stops_begun(int(span.start[0])) < span.end[0]))
    down = float(group.stops.within(span).hours.sum())
    return Check(
        period=period,
        hours=hours,
        observed_failures=stops,
        predicted_failures=ranges[0],
        observed_down_hours=down,
        predicted_down_hours=ranges[1],
        agrees=_allows(ranges[0], stops) and _allows(ranges[1], down),
    )


def _allows(forecast: Estimate, seen: float) -> bool:
    value = forecast.value or 0.0
    return (forecast.low or 0.0) <= seen <= (forecast.high or 0.0) or abs(
        seen - value
    ) <= CLOSE_ENOUGH * value
