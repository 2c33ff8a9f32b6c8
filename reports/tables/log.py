"""Tables drawn from the log itself. None of them grows past a fixed number of rows."""

import math
from typing import Literal

import numpy as np
import pandas as pd

from sojourn.reports.typed_table import Cell, Table, share
from sojourn.reports.vocabulary import with_unit
from sojourn.schemas.evidence import LogEvidence

MOST_ROWS = 1000
_LONGEST_TEXT = 300


def ranked(log: LogEvidence, by: Literal["unit", "category"], amount: str) -> pd.DataFrame:
    """Failures, down hours and cost of each unit or category, with the largest `amount` first."""
    totals = log.losses.groupby(by, observed=True)[["failures", "down_hours", "cost"]].sum(min_count=1)
    return totals.sort_values(amount, ascending=False, kind="stable")


def losses(log: LogEvidence, by: Literal["unit", "category"], currency: str) -> Table:
    totals = ranked(log, by, "down_hours")
    whole = float(totals["down_hours"].sum())
    rows: list[list[Cell]] = [
        [
            str(name),
            int(failures),
            None if math.isnan(hours) else float(hours),
            share(hours / whole) if whole and not math.isnan(hours) else None,
            None if math.isnan(cost) else float(cost),
        ]
        for name, failures, hours, cost in totals.itertuples()
    ]
    columns = [by.capitalize(), "Failures", "Down hours", "Share of down hours", with_unit("Cost", currency)]
    note = "Down hours are the units' own, whether or not the system was down."
    if totals["cost"].notna().any():
        note += " Cost is of the jobs, as logged or else at the plant file's prices, without lost revenue."
    return Table(f"Losses by {by}", columns, rows, note)


def outages(log: LogEvidence, timezone: str) -> Table:
    kept, spans, note = _longest(log.outages, timezone)
    rows: list[list[Cell]] = [
        [str(unit), str(category), "preventive" if planned else "failure", *span]
        for unit, category, planned, span in zip(
            kept["unit"], kept["category"], kept["planned"], spans, strict=True
        )
    ]
    return Table("Outages", ["Unit", "Category", "Kind", "Start", "End", "Hours"], rows, note)


def stops(log: LogEvidence, system: str, timezone: str) -> Table:
    _, spans, note = _longest(log.stops[system], timezone) if system in log.stops else (None, [], "")
    return Table("System failures", ["Start", "End", "Hours"], spans, note)


def _longest(frame: pd.DataFrame, timezone: str) -> tuple[pd.DataFrame, list[list[Cell]], str]:
    """The longest spans first: their rows, their start, end and hours, and a note on what is shown."""
    if frame.empty:
        return frame, [], ""
    seconds = (frame["end"].array - frame["start"].array).total_seconds()
    np.nan_to_num(seconds, copy=False)
    least = np.partition(seconds, -MOST_ROWS)[-MOST_ROWS] if len(seconds) > MOST_ROWS else -np.inf
    longest = np.flatnonzero(seconds >= least)
    hours = pd.Series(seconds[longest] / 3600, longest).nlargest(MOST_ROWS)
    kept = frame.iloc[hours.index]
    starts, ends = (kept[end].dt.tz_convert(timezone).dt.tz_localize(None) for end in ("start", "end"))
    spans: list[list[Cell]] = [
        [start, None if pd.isna(end) else end, length]
        for start, end, length in zip(starts, ends, hours, strict=True)
    ]
    shown = "Longest first" if len(kept) == len(frame) else f"The {len(kept):,} longest of {len(frame):,}"
    return kept, spans, f"{shown}. Times are {timezone}."


def quarantine(frame: pd.DataFrame | None) -> Table:
    first = () if frame is None else frame.head(MOST_ROWS)[["file", "line", "reason", "cells"]].to_numpy()
    rows: list[list[Cell]] = [
        [str(file), int(line), _shortened(reason), _shortened(cells)] for file, line, reason, cells in first
    ]
    note = "Correct these rows in the export, and the next run takes them in."
    if frame is not None and len(frame) > MOST_ROWS:
        note += f" These are the first {MOST_ROWS:,} of {len(frame):,}; quarantine.csv has them all."
    return Table("Quarantined rows", ["File", "Line", "Reason", "Cells"], rows, note)


def _shortened(cell: object) -> str:
    text = str(cell)
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"
