"""The steps of the job, as plain functions. Each imports what it needs, so a short job starts quickly."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sojourn.pipelines import memory, outputs
from sojourn.pipelines.config.plant_file import LoadedPlant
from sojourn.reliability import engine
from sojourn.reliability.budget import Allowance, ReportBudget
from sojourn.reliability.edits import setting
from sojourn.reliability.forecast import Forecast, centre_of, forecast_around
from sojourn.reliability.inputs import FittedModel
from sojourn.reliability.measures import Solution
from sojourn.reliability.unknown_repairs import forecast_without_repairs
from sojourn.schemas.errors import InputError, LimitError
from sojourn.schemas.evidence import Evidence, LogEvidence
from sojourn.schemas.keys import changed
from sojourn.schemas.records import Records
from sojourn.schemas.results.advice import Advice
from sojourn.schemas.results.common import Notice
from sojourn.schemas.results.document import Results
from sojourn.schemas.results.fits import Backtest, Observed
from sojourn.schemas.results.outlook import Outlook
from sojourn.schemas.results.systems import AtTime
from sojourn.schemas.system import System

if TYPE_CHECKING:
    from sojourn.reliability.assets.study import AssetStudy
    from sojourn.reliability.estimation import History, PlantFit
    from sojourn.reliability.models.systems.importance.ranking import Ranking
    from sojourn.reliability.outlook.look_ahead import Ahead

DRAWN_STATES = 24
_CURVES_WORK = 0.5


@dataclass(frozen=True, eq=False)
class Checked:
    """The forecasts beside the plant's own history."""

    observed: Mapping[str, Observed]
    backtests: Mapping[str, Backtest]
    warnings: list[Notice]


@dataclass(frozen=True, eq=False)
class Advised:
    """What a report adds to one system's measures."""

    advice: Advice
    course: list[AtTime] | None
    profit_line: list[tuple[float, float]]


def validate(loaded: LoadedPlant, out: Path) -> Records:
    """The store's rows, mapped and validated. Writes the quarantine even if too many rows are bad."""
    from sojourn.pipelines import ingestion

    records = ingestion.load_records(loaded.plant, out)
    memory.release_after(records.counts.read)
    records = write_quarantine(records, out)
    ingestion.check_quality(loaded.plant, records)
    return records


def write_quarantine(records: Records, out: Path) -> Records:
    """The records, with a warning if the file is open and stays as it was."""
    from sojourn.reports.csv_files import quarantine_csv

    held = outputs.replace_unless_open(out, outputs.QUARANTINE, quarantine_csv(records.quarantine))
    return replace(records, warnings=(*records.warnings, *held))


def count_hours(loaded: LoadedPlant, records: Records) -> History:
    """Outages, and each unit's running hours."""
    from sojourn.reliability.estimation import build_history

    if loaded.as_of:
        from sojourn.pipelines.reading.as_of import known_at

        records = known_at(records, loaded.as_of)
    settings = [key for values in loaded.after_fit.values() for key in values]
    return build_history(loaded.plant, records.validated(), settings)


def fit(loaded: LoadedPlant, history: History) -> PlantFit:
    """Failure rates and repair laws, and each system's model with them put in."""
    from sojourn.reliability.estimation import fit_plant

    return fit_plant(loaded.plant, history, loaded.tables)


def study_assets(loaded: LoadedPlant, history: History, fitted: PlantFit) -> AssetStudy:
    """The bad actors, the mean cumulative function and the life analysis."""
    from sojourn.reliability.assets.study import study

    plant = loaded.plant
    if plant.thorough and plant.estimation.lives == "largest":
        plant = changed(plant, {("estimation", "lives"): "all"})
    return study(plant, history, fitted.age_kept)


def asset_results(loaded: LoadedPlant, history: History, studied: AssetStudy | None) -> dict[str, Any]:
    """The figures counted from the log and the study's findings, by their result keys."""
    from sojourn.reliability.assets.figures import asset_figures
    from sojourn.reliability.assets.register import Register

    if studied:
        return {**vars(studied.figures), "bad_actors": studied.bad_actors, "lives": studied.lives}
    if not history.units:
        return {"units": {}}
    return vars(asset_figures(Register(loaded.plant, history.as_logged), history.units))


def models_of(loaded: LoadedPlant, fitted: PlantFit | None) -> dict[str, FittedModel]:
    """Each system's model, as fitted or as given, with the settings that reach fitted values."""
    models = {}
    for system in loaded.plant.systems:
        if system.bind and not fitted:
            raise InputError(f"{loaded.path}: systems.{system.name}.bind needs a log. Add a [[logs]] table.")
        model = fitted.models[system.name] if fitted else FittedModel(loaded.tables.get(system.name, system))
        if values := loaded.after_fit.get(system.name):
            model = model.edited(setting(model.centre, values))
        stated = [f"`{key}` was set to {value} for this run." for key, value in loaded.settings.items()]
        models[system.name] = replace(model, assumptions=(*model.assumptions, *stated))
    return models


def solve(
    source: str, models: Mapping[str, FittedModel], budget: ReportBudget | None = None
) -> dict[str, Forecast]:
    """Each model's measures, with their intervals. `source` names the file in messages.

    What each system's down time costs then becomes its stake in the `budget`.
    """
    budget = budget or ReportBudget()
    known = [name for name, model in models.items() if not model.guessed_repair]
    try:
        found = {name: forecast_without_repairs(model) for name, model in models.items() if name not in known}
        solutions = {name: centre_of(models[name], work) for name, work in budget.shared("solve", known)}
        budget.stakes = _stakes(models, solutions)
        for name, allowance in budget.shared("intervals", known):
            found[name] = forecast_around(solutions[name], models[name], allowance=allowance)
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None
    return {name: found[name] for name in models}


def _stakes(models: Mapping[str, FittedModel], solutions: Mapping[str, Solution]) -> dict[str, float]:
    """The revenue that each system loses while down, or its unavailability unless all have a revenue."""
    down = {name: solution.measures["unavailability"].value or 0.0 for name, solution in solutions.items()}
    if len(down) < 2:
        return down
    from sojourn.reliability.decisions.prices import revenue_of

    revenues = {name: revenue_of(models[name].centre) or 0.0 for name in down}
    return {name: down[name] * revenues[name] for name in down} if all(revenues.values()) else down


def rank(
    models: Mapping[str, FittedModel], forecasts: Mapping[str, Forecast], budget: ReportBudget
) -> dict[str, Ranking]:
    """What matters most in each system that is built from units and has repair times."""
    systems = {
        n: m.centre for n, m in models.items() if isinstance(m.centre, System) and not m.guessed_repair
    }
    return {
        name: engine.ranking(systems[name], forecasts[name].solution.measures["down_hours_per_year"], work)
        for name, work in budget.shared("ranking", systems)
    }


def check(
    loaded: LoadedPlant, history: History, forecasts: Mapping[str, Forecast], budget: ReportBudget
) -> Checked:
    """Replay the log, and test each forecast against it."""
    from sojourn.reliability.estimation import backtest, observe

    backtests, warnings = backtest(loaded.plant, history, loaded.tables, forecasts, budget)
    return Checked(observe(loaded.plant, history), backtests, list(warnings))


def look_ahead(
    loaded: LoadedPlant,
    history: History | None,
    models: Mapping[str, FittedModel],
    forecasts: Mapping[str, Forecast],
    budget: ReportBudget,
) -> dict[str, Ahead]:
    """Each system's outlook, and its model at today's rates."""
    from sojourn.reliability.outlook.look_ahead import system_outlook

    groups = history.systems if history else {}
    return {
        name: system_outlook(loaded.plant, groups.get(name), models[name], forecasts[name], allowance)
        for name, allowance in budget.shared("outlook", models)
    }


def look_ahead_for_units(loaded: LoadedPlant, history: History) -> Outlook | None:
    """The outlook of a plant without systems."""
    from sojourn.reliability.outlook.look_ahead import units_outlook

    return units_outlook(loaded.plant, history.unassigned) if history.unassigned else None


def course(model: FittedModel, found: Forecast, allowance: Allowance) -> list[AtTime] | None:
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


def log_evidence(loaded: LoadedPlant, history: History, fitted: PlantFit) -> LogEvidence:
    from sojourn.reliability import estimation

    return estimation.log_evidence(loaded.plant, history, fitted)


def write_report(
    out: Path, results: Results, evidence: Evidence, keep_runs: int, history: History | None
) -> Results:
    """Replace the workbook, the report and `results.json`. Gives the results, earlier outlooks scored."""
    from sojourn.reports.excel import report_xlsx
    from sojourn.reports.html import report_html

    past, waiting = outputs.past_runs(out), set[int]()
    if history and past:
        from sojourn.reliability.outlook.issued import with_issued

        groups = {**history.systems, "": history.unassigned}
        results, waiting = with_issued(results, [run.results for run in past], groups)
    runs = outputs.runs_with(past, results, keep_runs)
    evidence = replace(evidence, runs=runs)
    workbook, page = report_xlsx(results, evidence), report_html(results, evidence)
    if held := outputs.replace_unless_open(out, outputs.WORKBOOK, workbook):
        results = results.model_copy(update={"warnings": [*results.warnings, *held]})
        page = report_html(results, evidence)
    outputs.publish(out, runs, results, page, spared=[past[run] for run in waiting])
    return results
