"""The timeline of outages. Time is cut into slices, so its size does not depend on the size of the log."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sojourn.reports.charts import axes
from sojourn.reports.rounding import duration
from sojourn.schemas.evidence import LogEvidence
from sojourn.schemas.helpers.arrays import Ints
from sojourn.schemas.helpers.wording import counted
from sojourn.schemas.results.document import Results

SLICES = 300
_AT_ONCE = 500_000
_MOST_NAMED = 30
_NAMED_OF_MANY = 20
_MOST_THIN_ROWS = 400
# By a slice's code: nothing, preventive maintenance, then failures over under 10%, under 50%, or more of it.
_SHADES = ("", "planned", "brief", "part", "most")
_MEANINGS = {
    "stop": "System down",
    "brief": "Down for under 10% of the mark",
    "part": "Down for 10 to 50% of it",
    "most": "Down for most of it",
    "planned": "Preventive maintenance",
}


@dataclass(frozen=True)
class Lane:
    """`paths` pairs a shade with an SVG path in a box of SLICES by `rows`."""

    label: str
    rows: int
    paths: Sequence[tuple[str, str]]
    stops: bool = False


@dataclass(frozen=True)
class Timeline:
    title: str
    summary: str
    x: axes.Axis
    lanes: Sequence[Lane]
    legend: Sequence[tuple[str, str]]
    slices: int = SLICES


def timeline(results: Results, log: LogEvidence) -> Timeline | None:
    """A lane for each system and for each unit. Of many units, those down longest are named."""
    if not results.window or not results.units:
        return None
    units, x = results.units, axes.dates(results.window.start, results.window.end, results.timezone)
    names = list(units)
    named = len(names) if len(names) <= _MOST_NAMED else _NAMED_OF_MANY
    if named < len(names):
        names.sort(key=lambda name: (-(units[name].down_hours or 0), -units[name].failures))
    codes = _unit_codes(log.outages, names, named, x)
    lanes = [_stop_lane(name, stops, x, several=len(log.stops) > 1) for name, stops in log.stops.items()]
    lanes += [_lane(name, codes[row : row + 1]) for row, name in enumerate(names[:named])]
    if named < len(names):
        lanes.append(_lane(f"{len(names) - named:,} other units", codes[named:]))
    planned = int(log.outages["planned"].sum())
    summary = f"{counted(len(log.outages) - planned, 'outage')} from failures"
    summary += f" and {planned:,} for preventive maintenance" if planned else ""
    summary += f"; {counted(sum(map(len, log.stops.values())), 'system failure')}." if log.stops else "."
    summary += f" A mark is {duration((x.high - x.low) / 3600 / SLICES)} wide, however short the outage."
    drawn = {shade for lane in lanes for shade, path in lane.paths if path}
    legend = [(shade, meaning) for shade, meaning in _MEANINGS.items() if shade in drawn]
    if results.overall and results.overall.reason and log.losses["down_hours"].isna().all():
        legend = [("brief", "A failure, of unknown length")]
    return Timeline("Outages by unit", summary, x, lanes, legend)


def _unit_codes(outages: pd.DataFrame, names: Sequence[str], named: int, x: axes.Axis) -> Ints:
    """A row of codes for each unit. Past the limit, units that are not named share rows."""
    position = np.arange(len(names))
    per_row = max(1, -(-(len(names) - named) // _MOST_THIN_ROWS))
    row_of = np.where(position < named, position, named + (position - named) // per_row)
    unit = pd.Categorical(outages["unit"], categories=list(names)).codes
    planned, rows = outages["planned"].to_numpy(dtype=bool), int(row_of[-1]) + 1
    failed, serviced = (
        coverage(outages if chosen.all() else outages[chosen], row_of[unit[chosen]], rows, x)
        for chosen in ((unit >= 0) & ~planned, (unit >= 0) & planned)
    )
    return np.where(failed > 0, _shade(failed / np.bincount(row_of)[:, None]), serviced > 0)


def _stop_lane(system: str, stops: pd.DataFrame, x: axes.Axis, *, several: bool) -> Lane:
    covered = coverage(stops, np.zeros(len(stops), dtype=np.int64), 1, x)
    label = f"System: {system}" if several else "System"
    return Lane(label, 1, [("stop", _path(covered > 0))], stops=True)


def coverage(spans: pd.DataFrame, row: Ints, rows: int, x: axes.Axis) -> NDArray[np.float64]:
    """The share of each slice that each row's spans cover. A span of no length still leaves a trace.

    A span adds its parts of its first and last slices, and 1 to those between by a running sum.
    """
    if spans.empty:
        return np.zeros((rows, SLICES))
    if len(spans) > _AT_ONCE:
        parts = (slice(first, first + _AT_ONCE) for first in range(0, len(spans), _AT_ONCE))
        return np.asarray(sum(coverage(spans.iloc[part], row[part], rows, x) for part in parts))
    start, end = (_in_slices(spans[column], x) for column in ("start", "end"))
    end = np.fmax(start, end)
    first = np.minimum(start.astype(np.int64), SLICES - 1)
    last = np.maximum(np.ceil(end).astype(np.int64) - 1, first)

    def summed(column: Ints, weights: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
        totals = np.bincount(row * SLICES + column, weights, minlength=rows * SLICES)
        return totals.reshape(rows, SLICES).astype(np.float64)

    whole = np.cumsum(summed(first) - summed(last), axis=1)
    covered = whole - summed(first, start - first) + summed(last, end - last)
    return np.where(whole + summed(last) > 0, np.maximum(covered, 1e-12), 0.0)


def _in_slices(times: pd.Series, x: axes.Axis) -> NDArray[np.float64]:
    seconds = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(dtype=np.float64)
    return x.places(seconds) * (SLICES / 100)


def _shade(covered: NDArray[np.float64]) -> Ints:
    return 2 + np.digitize(covered, (0.1, 0.5)).astype(np.int64)


def _lane(label: str, codes: Ints) -> Lane:
    paths = [(shade, _path(codes == code)) for code, shade in enumerate(_SHADES) if shade]
    return Lane(label, len(codes), [(shade, path) for shade, path in paths if path])


def _path(marked: NDArray[np.bool_]) -> str:
    """A horizontal stroke through each run of marked slices."""
    edges = np.diff(marked.astype(np.int8), prepend=0, append=0)
    rows, starts = np.nonzero(edges == 1)
    runs = zip(rows.tolist(), starts.tolist(), np.nonzero(edges == -1)[1].tolist(), strict=True)
    return "".join(f"M{start} {row}.5H{end}" for row, start, end in runs)
