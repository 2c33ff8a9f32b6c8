"""The commands that do the job, or its first steps, without Prefect."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from sojourn.pipelines.cli.options import (
    Full,
    Json,
    Out,
    PlantFile,
    Settings,
    Thorough,
    print_results,
    status_line,
    with_effort,
)


def report(
    plant: PlantFile,
    out: Out = None,
    as_json: Json = False,
    settings: Settings = None,
    full: Full = False,
    thorough: Thorough = False,
) -> None:
    """Write the report now. It does the same as `run`, without Prefect."""
    from sojourn.pipelines.plant_run import jobs_for, run_job

    [job] = jobs_for([plant], out, with_effort(settings, thorough))
    with status_line(as_json):
        results = run_job(job)
    print_results(results, as_json, job.out, full=full)


def outlook(
    plant: PlantFile,
    days: Annotated[
        int | None, typer.Option(metavar="N", help="How far ahead. Default: `[outlook] days`, or 365.")
    ] = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="Use only what was known then, as in 2025-06-30.")
    ] = None,
    out: Out = None,
    as_json: Json = False,
    settings: Settings = None,
    thorough: Thorough = False,
) -> None:
    """Forecast the coming period, from today's state and rates."""
    from sojourn.pipelines import api
    from sojourn.pipelines.config.settings import parse_settings

    values = parse_settings(with_effort(settings, thorough))
    with status_line(as_json, "looking ahead"):
        found = api.outlook(plant, out=out, settings=values, days=days, as_of=as_of)
    print_results(found, as_json)


def ingest(plant: PlantFile, out: Out = None, as_json: Json = False, settings: Settings = None) -> None:
    """Read the logs, and count each unit's MTBF and MTTR."""
    _print_from_log("ingest", plant, out, as_json, settings)


def fit(plant: PlantFile, out: Out = None, as_json: Json = False, settings: Settings = None) -> None:
    """Fit rates, lives and repair times, and find the bad actors."""
    _print_from_log("fit", plant, out, as_json, settings)


def _print_from_log(
    extent: Literal["ingest", "fit"], plant: Path, out: Path | None, as_json: bool, settings: list[str] | None
) -> None:
    from sojourn.pipelines.analysis import open_plant
    from sojourn.pipelines.config.settings import parse_settings
    from sojourn.pipelines.plant_run import jobs_for

    [job] = jobs_for([plant], out, settings or ())
    analysis = open_plant(plant, parse_settings(job.settings), job.out, needs_log=True)
    print_results(analysis.results(extent), as_json)
