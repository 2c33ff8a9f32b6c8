"""The steps in order. The commands and the Prefect flows are thin over these functions."""

from __future__ import annotations

import hashlib
import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from sojourn.pipelines import memory, outputs, steps
from sojourn.pipelines.config.plant_file import LoadedPlant, load_plant
from sojourn.pipelines.config.settings import parse_settings
from sojourn.pipelines.run_state import VERSION, RunState
from sojourn.pipelines.store import renaming
from sojourn.reliability import progress
from sojourn.schemas.errors import InputError
from sojourn.schemas.results.document import Results

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
_log = logging.getLogger(__name__)


# As the terminal names them.
STEPS = (
    "reading exports",
    "fitting distributions",
    "studying the assets",
    "solving",
    "checking against history",
    "looking ahead",
    "weighing changes",
    "writing the report",
)


class Call(Protocol):
    """Runs one step. A flow passes its own, which makes the step a task."""

    def __call__(self, step: str, function: Callable[..., T], /, *args: Any) -> T: ...


def plain(step: str, function: Callable[..., T], /, *args: Any) -> T:
    return function(*args)


@dataclass(frozen=True)
class PlantRun:
    """One plant's run. `settings` are NAME=VALUE texts.

    A file changed within `settle_seconds` waits for the next run. With `skip_unchanged`, a run that finds
    the same rows, plant file and program as the last good one returns that one's results.
    """

    plant_file: Path
    out: Path
    settings: tuple[str, ...] = ()
    settle_seconds: float = 0.0
    skip_unchanged: bool = False

    def load(self) -> LoadedPlant:
        return load_plant(self.plant_file, parse_settings(self.settings))


def default_out(plant_file: Path) -> Path:
    """The plant's folder beside its file, with its store moved there if the file has been renamed."""
    return jobs_for([plant_file], None)[0].out


def jobs_for(plant_files: Sequence[Path], out: Path | None, settings: Iterable[str] = ()) -> list[PlantRun]:
    """A job for each plant. Under one `out`, several plants get a subfolder each. Stores follow renames."""
    files, settings = list({file.resolve(): file for file in plant_files}.values()), tuple(settings)
    if out is None:
        outs = {file: file.parent / "sojourn-out" / file.stem for file in files}
    elif len(files) == 1:
        outs = {files[0]: out}
    else:
        names = {file: folder_name(file.resolve()) for file in files}
        uses = Counter(name.casefold() for name in names.values())
        outs = {f: out / (n if uses[n.casefold()] == 1 else f"{n}-{_tag(f)}") for f, n in names.items()}
    if not any(setting.partition("=")[0].strip() == "name" for setting in settings):
        if out and len(files) == 1:
            renaming.follow_name(files[0], out)
        else:
            renaming.follow_renames(outs, beside=out is None)
    return [PlantRun(file, folder, settings) for file, folder in outs.items()]


def folder_name(file: Path) -> str:
    """From the file's own path alone, so that a plant keeps its store when others join the fleet."""
    return (file.parent.name if file.stem == "plant" else file.stem) or "plant"


def _tag(file: Path) -> str:
    return hashlib.sha256(bytes(file.resolve())).hexdigest()[:8]


def run_job(job: PlantRun, call: Call = plain) -> Results:
    """The whole job, from exports to report. If it fails, the last good report stays."""
    loaded = job.load()
    state = RunState.of(loaded)
    with outputs.locked(job.out):
        rows = _import(state, loaded, job.out, job.settle_seconds, call)
        inputs = _fingerprint(loaded, rows, state)
        if job.skip_unchanged and (last := _last_results(job.out, inputs)):
            _log.info("%s: nothing has changed", state.name)
            return last
        _read(state, loaded, job.out, call)
        results = report_plant(state, loaded, job.out, call)
        if all(notice.code != outputs.IN_USE for notice in results.warnings):
            outputs.replace_files(job.out, {outputs.INPUTS: inputs})
    return results


def report_plant(state: RunState, loaded: LoadedPlant, out: Path, call: Call = plain) -> Results:
    """Go on from rows and hours to the report."""
    from sojourn.pipelines.advising import advise

    solve_plant(study_assets(fit_plant(state.budgeted(), call), call), call)
    if state.history:
        look_ahead(state, call)
    _begin(state, "weighing changes")
    state.advised = call("advise", lambda: advise(state))
    results = state.results()
    _begin(state, "writing the report")
    (out / outputs.INPUTS).unlink(missing_ok=True)
    return call(
        "report",
        lambda: steps.write_report(out, results, state.evidence(), loaded.plant.keep_runs, state.history),
    )


def ingest_plant(loaded: LoadedPlant, out: Path) -> RunState:
    """The job as far as rows and hours."""
    state = RunState.of(loaded)
    with outputs.locked(out):
        _import(state, loaded, out, 0.0, plain)
        _read(state, loaded, out, plain)
    return state


def ingest_frame(loaded: LoadedPlant, frame: pd.DataFrame) -> RunState:
    """As `ingest_plant`, with a DataFrame in place of the exports, and no store."""
    from sojourn.pipelines import ingestion

    records = ingestion.records_from_frame(loaded.plant, frame)
    ingestion.check_quality(loaded.plant, records)
    return replace(RunState.of(loaded), records=records, history=steps.count_hours(loaded, records))


def fit_plant(state: RunState, call: Call = plain) -> RunState:
    """Go on to the fits, if there is a log, and to each system's model."""
    if state.loaded:
        if state.history:
            _begin(state, "fitting distributions")
            state.fit = call("fit", steps.fit, state.loaded, state.history)
        state.models = steps.models_of(state.loaded, state.fit)
    return state


def study_assets(state: RunState, call: Call = plain) -> RunState:
    """Go on from the fits to the bad actors and the life analysis, if there is a log."""
    if state.loaded and state.history and state.history.units and state.fit:
        _begin(state, "studying the assets")
        state.assets = call("study assets", steps.study_assets, state.loaded, state.history, state.fit)
    return state


def solve_plant(state: RunState, call: Call = plain) -> RunState:
    """Go on to the forecasts, and their check against history."""
    if state.history or state.budget.work < math.inf:
        _begin(state, "solving")
    state.forecasts = call("solve", steps.solve, state.source, state.models, state.budget)
    state.rankings = steps.rank(state.models, state.forecasts, state.budget)
    if state.loaded and state.history:
        _begin(state, "checking against history")
        state.checked = call(
            "backtest", steps.check, state.loaded, state.history, state.forecasts, state.budget
        )
    return state


def look_ahead(state: RunState, call: Call = plain) -> RunState:
    """Go on from the steady state to the outlook."""
    _begin(state, "looking ahead")
    loaded, history = state.loaded, state.history
    if loaded and state.models:
        state.outlooks = call(
            "outlook", steps.look_ahead, loaded, history, state.models, state.forecasts, state.budget
        )
    elif loaded and history:
        state.outlook = call("outlook", steps.look_ahead_for_units, loaded, history)
    return state


def _begin(state: RunState, step: str) -> None:
    progress.at_step(step, STEPS[STEPS.index(step) + 1 :])
    _log.info("%s: %s", state.name, step)


def _import(state: RunState, loaded: LoadedPlant, out: Path, settle_seconds: float, call: Call) -> str:
    """Take new exports into the store, and give the fingerprint of its rows."""
    if not loaded.plant.logs:
        return ""
    from sojourn.pipelines.ingestion import import_exports

    _begin(state, "reading exports")
    imported = call(
        "import", lambda: import_exports(loaded.plant, loaded.folder, out, settle_seconds=settle_seconds)
    )
    state.warnings += imported.warnings
    return imported.fingerprint


def _read(state: RunState, loaded: LoadedPlant, out: Path, call: Call) -> None:
    if loaded.plant.logs:
        records = call("validate", steps.validate, loaded, out)
        state.history = call("count hours", steps.count_hours, loaded, records)
        state.records = records = records.without_rows()
        memory.release_after(records.counts.read)


def _fingerprint(loaded: LoadedPlant, rows: str, state: RunState) -> bytes:
    """Of everything that the results depend on."""
    parts = (VERSION, rows, loaded.plant, loaded.tables, loaded.settings, state.warnings)
    return hashlib.sha256(repr(parts).encode()).hexdigest().encode()


def _last_results(out: Path, inputs: bytes) -> Results | None:
    try:
        if (out / outputs.INPUTS).read_bytes() == inputs and (out / outputs.REPORT).is_file():
            return Results.model_validate_json((out / outputs.RESULTS).read_bytes())
    except (OSError, ValueError):
        return None
    return None


def require_logs(loaded: LoadedPlant) -> LoadedPlant:
    if not loaded.plant.logs:
        raise InputError(
            f"{loaded.path}: there is no [[logs]] table to read. Add one, or use `sojourn solve`."
        )
    return loaded
