"""Telling a date without a time of day from a time that happens to be midnight."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sojourn.pipelines.reading.checks.duplicates import by_part
from sojourn.pipelines.reading.rows.parsed import ParsedRows, SheetEdition, hashed
from sojourn.pipelines.reading.rows.row_times import BY_DURATION, ENDS_AT_MIDNIGHT, STARTS_AT_MIDNIGHT
from sojourn.pipelines.reading.values.dates import DAY_US, NO_TIME
from sojourn.schemas.helpers.arrays import Bools, Ints
from sojourn.schemas.records import DATE_AND_LENGTH, DATES, START_DATE, TIMED

# A column has dates alone if this share of its cells are at midnight. Spreadsheets write a date so.
_NEARLY_ALL, _FEWEST = 0.9, 3


def mark_bare_dates(parts: Sequence[SheetEdition], rows: ParsedRows) -> None:
    """Replace the column `midnights` by `precision`, or by none if all rows have their times."""
    if "midnights" not in rows:
        return
    marks = rows.columns.pop("midnights")
    precision, logs = np.zeros(rows.size, np.int8), by_part(parts, rows, "log_index")
    for log in {part.log_index for part in parts}:
        own = rows.good & (logs == log) & (rows["start"] != NO_TIME)
        if np.count_nonzero(marks[own] & (STARTS_AT_MIDNIGHT | ENDS_AT_MIDNIGHT)) >= _FEWEST:
            precision[own] = _precision(rows if own.all() else rows.take(np.flatnonzero(own)), marks[own])
    if not precision.any():
        return
    rows.columns["precision"] = precision
    # An order that ends on the day it began does not end before it began.
    for name in {"end", "work"} & rows.columns.keys():
        known = (precision == DATES) & (rows[name] != NO_TIME)
        early = known & (rows[name] < rows["start"]) & (rows[name] > rows["start"] - DAY_US)
        rows.columns[name] = np.where(early, rows["start"], rows[name])


def _precision(rows: ParsedRows, marks: Ints) -> Ints:
    starts, ends, lasted = (marks & bit > 0 for bit in (STARTS_AT_MIDNIGHT, ENDS_AT_MIDNIGHT, BY_DURATION))
    ended = (rows["end"] != NO_TIME) & ~lasted
    bare = np.where(lasted, starts | ends, starts & (ends | ~ended))
    # Where long outages are cut into days, a row with a time ends at the midnight at which the next begins.
    closes = ~starts & ~bare & pd.Index(rows["end"], copy=False).isin(rows["start"][starts])
    closing, opening = (
        hashed(rows["unit"][chosen], rows[name][chosen])
        for name, chosen in (("end", closes), ("start", starts))
    )
    if np.isin(closing, opening).sum() > 1:
        return np.full(rows.size, TIMED)
    if bare.mean() < _NEARLY_ALL and not _stand_out(rows, bare):
        bare[:] = False
    precision = np.where(bare, np.where(lasted, DATE_AND_LENGTH, DATES), TIMED)
    if starts.mean() >= _NEARLY_ALL:
        precision[starts & ~bare] = np.where(rows["work"] != NO_TIME, START_DATE, DATES)[starts & ~bare]
    elif ended.sum() >= _FEWEST and ends[ended].mean() >= _NEARLY_ALL:
        precision[ends & ended] = DATES
    return precision


def _stand_out(rows: ParsedRows, bare: Bools) -> bool:
    """Whether, among rows with times, far more are at midnight than at any other time of day."""
    if bare.sum() < max(5, 0.05 * rows.size):
        return False
    commonest = np.unique(rows["start"][~bare] % DAY_US, return_counts=True)[1].max()
    return bool(bare.sum() > 4 * commonest)
