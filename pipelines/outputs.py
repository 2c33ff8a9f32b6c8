"""A plant's output folder: replacing its files atomically, and keeping earlier results."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from sojourn.schemas.errors import InputError, PassingError
from sojourn.schemas.evidence import PastRun
from sojourn.schemas.results.common import Notice
from sojourn.schemas.results.document import Results

RESULTS = "results.json"
REPORT = "report.html"
WORKBOOK = "report.xlsx"
QUARANTINE = "quarantine.csv"
STATUS = "status.json"
INPUTS = ".inputs"
DELTAS = ".deltas"
LOCK = ".run.lock"
RUNS = "runs"
# Where the fresh copy goes while a spreadsheet holds the file itself.
STAND_INS = {WORKBOOK: "report.new.xlsx", QUARANTINE: "quarantine.new.csv"}
# What runs write beside the store.
WRITTEN = (RESULTS, REPORT, "index.html", *STAND_INS, *STAND_INS.values(), STATUS, INPUTS, DELTAS, RUNS)
IN_USE = "file-in-use"
_STAMP = "%Y%m%dT%H%M%S.%fZ"


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Make the folder, and wait until no other run uses it. The system frees the lock if a run is killed."""
    from filelock import FileLock

    lock = FileLock(out / LOCK, is_singleton=True)  # so that a thread may take it again
    try:
        out.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except OSError as error:
        kind = InputError if isinstance(error, FileExistsError | NotADirectoryError) else PassingError
        raise kind(f"{out}: cannot write there ({error.strerror}). Choose a folder with --out.") from None
    try:
        yield
    finally:
        lock.release()


def replace_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write every file in full before any takes its old one's place. Those that are unchanged are left."""
    staged: dict[Path, Path] = {}
    target = folder
    try:
        for name, content in contents.items():
            target = folder / name
            if target.is_file() and target.read_bytes() == content:
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            staged[target] = target.with_name(f".{target.name}.part")
            with staged[target].open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for target, part in staged.items():
            part.replace(target)
    except OSError as error:
        for part in staged.values():
            part.unlink(missing_ok=True)
        raise PassingError(
            f"{target}: cannot be written ({error.strerror}). Free some space, or close the program that has "
            "it open, and run again."
        ) from None


def replace_unless_open(out: Path, name: str, content: bytes) -> list[Notice]:
    """Replace the workbook or the quarantine. Windows forbids that while Excel has it open: then warn."""
    stand_in = out / STAND_INS[name]
    try:
        replace_files(out, {name: content})
    except PassingError:
        try:
            write_file(stand_in, content)
            meanwhile = f"{stand_in.name} is this run's."
        except PassingError:
            if not stand_in.exists():  # Nothing holds that one, so the disk is at fault.
                raise
            meanwhile = f"So is {stand_in.name}."
        message = (
            f"{name} could not be replaced, perhaps because it is open in Excel, and is out of date. "
            f"{meanwhile} Close it, and the next run will replace it."
        )
        return [Notice(code=IN_USE, message=message)]
    with suppress(OSError):
        stand_in.unlink()
    return []


def write_file(file: Path, content: bytes) -> None:
    """Write one file that the user asked for, whole or not at all."""
    replace_files(file.parent, {file.name: content})


def past_runs(out: Path) -> list[PastRun]:
    """The kept results, oldest first. A file that cannot be read is passed over."""
    runs = []
    for file in _run_files(out):
        try:
            at = datetime.strptime(file.stem, _STAMP).replace(tzinfo=UTC)
            runs.append(PastRun(at, Results.model_validate_json(file.read_bytes())))
        except (ValueError, OSError):
            continue
    return runs


def runs_with(past: Sequence[PastRun], results: Results, keep: int) -> list[PastRun]:
    """The newest `keep` runs, ending in these results. Results equal to the last ones make no new run."""
    runs = list(past)
    results = results.model_copy(update={"warnings": [w for w in results.warnings if w.code != IN_USE]})
    if not runs or runs[-1].results.to_json() != results.to_json():
        runs.append(PastRun(datetime.now(UTC), results))
    return runs[-keep:]


def publish(out: Path, runs: list[PastRun], results: Results, page: str, spared: Sequence[PastRun]) -> None:
    """Put a run's files in place, `results.json` last, and drop older runs but those `spared`."""
    run = f"{RUNS}/{runs[-1].at.strftime(_STAMP)}.json"
    text = results.to_json() + "\n"
    kept_text = text if runs[-1].results == results else runs[-1].results.to_json() + "\n"
    texts = {REPORT: page, run: kept_text, RESULTS: text}
    replace_files(out, {name: text.encode() for name, text in texts.items()})
    kept = {run.at.strftime(_STAMP) for run in spared}
    for file in _run_files(out):
        if file.stem < runs[0].at.strftime(_STAMP) and file.stem not in kept:
            with suppress(OSError):  # One that is open goes next time.
                file.unlink()


def _run_files(out: Path) -> list[Path]:
    return sorted((out / RUNS).glob("[0-9]*T*Z.json"))
