"""CSV files that open in Excel, and in which no text runs as a formula."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

from sojourn.reports.vocabulary import setting_text
from sojourn.reports.what_if_tables import Answer, by_rates, is_number
from sojourn.schemas.results.common import Measure
from sojourn.schemas.results.what_if import BreakEven, Comparison, Sweep

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_QUARANTINE = ["file", "line", "reason", "cells"]
_PARTS = {"": "value", "_low": "low", "_high": "high", "_method": "method"}


def quarantine_csv(frame: pd.DataFrame) -> bytes:
    """The rows that were set aside, each with its file, line and reason."""
    return _csv(chain([_QUARANTINE], zip(*(frame[name].tolist() for name in _QUARANTINE), strict=True)))


def cells_csv(rows: Iterable[Sequence[Any]]) -> bytes:
    """Stored rows, each as its sheet, its line and its cells."""
    return _csv(chain([["sheet", "line", "cells"]], rows))


def what_if_csv(answer: Answer) -> bytes:
    """A row for each point or option, with all digits. Each measure has its interval and method beside it."""
    if isinstance(answer, Sweep):
        return _csv(_sweep(answer))
    if isinstance(answer, BreakEven):
        names = ["model", "parameter", "value", "low", "high", "current", "measure", "target", "method"]
        return _csv([[*names, "message"], [*(getattr(answer, name) for name in names), answer.message]])
    return _csv(_comparison(answer))


def _sweep(answer: Sweep) -> Iterator[list[Any]]:
    yield [answer.parameter, *([answer.family] if answer.family else []), *_headings(answer.measures)]
    for point in answer.points:
        settings = [point.value, *([point.family_value] if answer.family else [])]
        typed = [value if is_number(value) else setting_text(value, 15) for value in settings]
        yield [*typed, *_values(point.measures, answer.measures)]


def _comparison(answer: Comparison) -> Iterator[list[Any]]:
    keys = answer.measures
    yield ["option", *_headings(keys), *_headings([f"{key}_difference" for key in keys]), "message", "rates"]
    for rates, view in reversed(by_rates(answer).items()):
        for option in view.options:
            values = [*_values(option.measures, keys), *_values(option.difference, keys)]
            yield [option.name, *values, option.message, rates]


def _headings(keys: Sequence[str]) -> list[str]:
    return [key + suffix for suffix in _PARTS for key in keys]


def _values(measures: Mapping[str, Measure], keys: Sequence[str]) -> list[Any]:
    return [getattr(measures.get(key), part, None) for part in _PARTS.values() for key in keys]


def _csv(rows: Iterable[Sequence[Any]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_guarded(cell) for cell in row] for row in rows)
    text = buffer.getvalue()
    # Excel takes a file for UTF-8 only if it has the byte-order mark; plain ASCII is better off without one.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def _guarded(cell: Any) -> Any:
    if isinstance(cell, str) and (cell.startswith(_FORMULA_STARTS) or cell.lstrip().startswith("=")):
        return "'" + cell
    return cell
