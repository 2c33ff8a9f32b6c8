"""Keeping each overwritten file's reverse deltas between runs, so that a new version costs one comparison.

The files hold nothing that the store does not, and one that is missing, damaged or out of date is made again.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from sojourn.pipelines.outputs import DELTAS, write_file
from sojourn.pipelines.reading.sheets.conventions import Surveys
from sojourn.pipelines.reading.sheets.deltas import Deltas, SheetDelta, begin, extend
from sojourn.pipelines.reading.sheets.exports import Export
from sojourn.schemas.errors import PassingError
from sojourn.schemas.logs import Log

# Raise it with any change to the files' layout, or to which rows and columns of a sheet a log reads.
_FORMAT = 1
_DIGEST = 32


class DeltaCache:
    """The cache in the output folder `out`."""

    def __init__(self, out: Path) -> None:
        self._folder = out / DELTAS
        self._used: set[str] = set()

    def folded(self, log: Log, exports: Sequence[Export], contents: Sequence[str]) -> list[Export]:
        """The exports, with each run of one file's versions as its last. `contents` identify their cells."""
        by_name = defaultdict(list)
        for position, export in enumerate(exports):
            by_name[export.name].append(position)
        found: dict[int, Export] = {}
        for positions in by_name.values():
            runs = self._runs(log, [exports[i] for i in positions], [contents[i] for i in positions])
            found |= {positions[last]: export for last, export in runs}
        return [found[position] for position in sorted(found)]

    def _runs(self, log: Log, versions: list[Export], contents: list[str]) -> Iterator[tuple[int, Export]]:
        surveys: Surveys = {}
        first = 0
        while first < len(versions):
            deltas = self._longest(log, versions[first:], contents[first:], surveys)
            last = first + (deltas.length - 1 if deltas else 0)
            yield last, replace(versions[last], earlier=versions[first:last], deltas=deltas)
            first = last + 1

    def _longest(
        self, log: Log, versions: list[Export], contents: list[str], surveys: Surveys
    ) -> Deltas | None:
        if len(versions) < 2:
            return None
        about = (_FORMAT, log, sorted(log.model_fields_set), versions[0].name, contents[0])
        name = hashlib.sha256(repr(about).encode()).hexdigest()[:32]
        self._used.add(name)
        kept = _read(self._folder / name, contents)
        deltas = kept or begin(versions[0], log, surveys)
        while deltas and deltas.length < len(versions):
            longer = extend(deltas, versions[deltas.length - 1], versions[deltas.length], log, surveys)
            if not longer:
                break
            deltas = longer
        if not deltas or deltas.length < 2:
            return None
        if deltas is not kept:
            _write(self._folder / name, deltas, contents[: deltas.length])
        return deltas

    def prune(self) -> None:
        """Delete the files that no log has asked for."""
        for file in self._folder.glob("*"):
            if file.name not in self._used:
                with suppress(OSError):
                    file.unlink()


def _write(file: Path, deltas: Deltas, contents: Sequence[str]) -> None:
    """The SHA-256 of the rest, a line of JSON, and for each sheet two Arrow streams."""
    sink = pa.BufferOutputStream()
    about = {"contents": contents, "layout": deltas.layout, "sheets": len(deltas.sheets)}
    sink.write(json.dumps(about).encode() + b"\n")
    for sheet in deltas.sheets:
        for table in (pa.table({"lines": sheet.lines, "since": sheet.since}), sheet.gone):
            with pa.ipc.new_stream(
                sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")
            ) as to:
                to.write_table(table)
    body = sink.getvalue().to_pybytes()
    with suppress(PassingError):
        write_file(file, hashlib.sha256(body).digest() + body)


def _read(file: Path, contents: Sequence[str]) -> Deltas | None:
    """The deltas, if they are whole and of the first of these versions."""
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    if hashlib.sha256(stored[_DIGEST:]).digest() != stored[:_DIGEST]:
        return None
    line, _, streams = stored[_DIGEST:].partition(b"\n")
    about = json.loads(line)
    if about["contents"] != list(contents[: len(about["contents"])]):
        return None
    source, sheets = pa.BufferReader(streams), []
    for _ in range(about["sheets"]):
        newest, gone = (pa.ipc.open_stream(source).read_all() for _ in range(2))
        sheets.append(SheetDelta(newest["lines"].to_numpy(), newest["since"].to_numpy(), gone))
    return Deltas(len(about["contents"]), about["layout"], sheets)
