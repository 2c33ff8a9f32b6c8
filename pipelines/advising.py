"""The advice step: which model each system's moves are weighed on, and what the run holds against it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from sojourn.reliability import engine
from sojourn.reliability.budget import Allowance, ReportBudget
from sojourn.reliability.decisions.advice import advice_for
from sojourn.reliability.decisions.objections import objections_to
from sojourn.reliability.decisions.prices import profit_line
from sojourn.reliability.forecast import Forecast
from sojourn.reliability.inputs import FittedModel, Model
from sojourn.schemas.errors import InputError, LimitError
from sojourn.schemas.keys import KeyPath, changed
from sojourn.schemas.results.advice import Advice
from sojourn.schemas.results.common import Notice
from sojourn.schemas.results.systems import AtTime
from sojourn.schemas.system import System

if TYPE_CHECKING:
    from sojourn.pipelines.analysis import Analysis
    from sojourn.reliability.outlook.look_ahead import Ahead

_CURVES_WORK = 0.5
_NOT_WEIGHED = Advice(
    summary="No change was weighed, as other systems have more at stake. Run with `--thorough`.",
    sensitivities=[],
    moves=[],
)


@dataclass(frozen=True, eq=False)
class Advised:
    """What a report adds to one system's measures."""

    advice: Advice
    course: list[AtTime] | None
    profit_line: list[tuple[float, float]]


def advise(
    analysis: Analysis, outlooks: Mapping[str, Ahead], warnings: Sequence[Notice], budget: ReportBudget
) -> dict[str, Advised]:
    """Each system's advice: at today's rates if it has an outlook, and with any shifts that its log shows."""
    plant, models, forecasts = analysis.plant, analysis.models, analysis.forecasts
    systems = {s.name: s for s in plant.systems if s.name in models and not models[s.name].guessed_repair}
    todays = {name: (models[name], forecasts[name]) for name in systems}
    todays |= {name: (ahead.today, ahead.forecast) for name, ahead in outlooks.items()}
    asked_for = list(systems) if plant.advice.work else [s.system or "" for s in plant.scenarios]
    advice, advised = dict.fromkeys(systems, _NOT_WEIGHED), {}
    for name, allowance in budget.shared("advice", budget.to_advise(systems, asked_for)):
        today, found = todays[name]
        shifted = analysis.fit.on_shifts.get(name) if analysis.fit else None
        bad_record = _bad_record(analysis, name, outlooks.get(name))
        try:
            advice[name] = advice_for(
                _at_todays_rates(shifted, models[name], today) if shifted else today,
                None if shifted else found,
                [scenario for scenario in plant.scenarios if scenario.system in (None, name)],
                plant.currency,
                objections=list(objections_to(systems[name], today.centre, warnings, bad_record)),
                work=plant.advice.work,
                allowance=allowance,
            )
        except InputError as error:
            raise InputError(f"{analysis.source}: {error}") from None
    for name, allowance in budget.shared("curves", advice):
        today, found = todays[name]
        course = _course(models[name], forecasts[name], allowance)
        advised[name] = Advised(advice[name], course, profit_line(today.centre, found))
    return advised


def _course(model: FittedModel, found: Forecast, allowance: Allowance) -> list[AtTime] | None:
    """R(t) and A(t) up to about twice the MTSF, but for at least a month and at most twenty years."""
    if not allowance.affords(_CURVES_WORK / 5, "curves"):
        return None
    mtsf = found.measures["mtsf_hours"].value
    horizon = float(f"{min(max(2 * (mtsf or 87_600), 720), 175_200):.2g}")
    hours = [horizon * (step / 20) ** 2 for step in range(1, 21)]
    # A(t) settles within a few mean down times, long before R(t) has moved.
    settling = found.measures["mean_down_hours"].value or hours[0]
    early = {float(f"{settling * 10 ** (step / 12):.2g}") for step in range(-12, 15)}
    try:
        with allowance.part(_CURVES_WORK * allowance.depth) as part:
            return engine.over_time(model.centre, sorted({*hours, *(t for t in early if t < horizon)}), part)
    except LimitError:
        return None


def _bad_record(analysis: Analysis, name: str, ahead: Ahead | None) -> str | None:
    """A poor outlook record, or a model that misses its own history and that nothing has put right."""
    if ahead and ahead.bad_record:
        return ahead.bad_record
    backtest, steady = analysis.backtests.get(name), analysis.models[name]
    if not backtest or all(check.agrees for check in backtest.checks if check.period == "whole"):
        return None
    crews = {getattr(model.centre, "crews", None) for model in (steady, ahead.today if ahead else steady)}
    moved = ahead and any(change.what != "season" for change in ahead.result.changes)
    if moved or len(crews) > 1 or (analysis.fit and name in analysis.fit.on_shifts):
        return None
    return "The model does not match the plant's own history: see the likely cause in that warning."


def _at_todays_rates(shifted: FittedModel, steady: FittedModel, today: FittedModel) -> FittedModel:
    """The model with shifts, moved as today's is from the window's, and with the run's settings."""
    return replace(shifted, edits=(partial(_moved, steady.model, today.model), *steady.edits))


def _moved(steady: Model, today: Model, model: Model) -> Model:
    assert isinstance(steady, System) and isinstance(today, System) and isinstance(model, System)
    was, now = ({(mode.category, mode.units): mode for mode in side.modes} for side in (steady, today))
    changes: dict[KeyPath, object] = {}
    for place, mode in enumerate(model.modes):
        if (key := (mode.category, mode.units)) in was and key in now:
            for part in ("failure", "repair"):
                own, old, new = (getattr(each, part) for each in (mode, was[key], now[key]))
                if new != old:
                    changes["modes", place, part] = own.scaled(new.mean / old.mean)
    return changed(model, changes)
