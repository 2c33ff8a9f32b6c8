"""A table of typed cells. The page, the workbook and the terminal each write the same ones in their way."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sojourn.reports.rounding import READING_DIGITS, Figure, number
from sojourn.reports.vocabulary import date_text
from sojourn.schemas.results.common import Estimate

# An int is a count, and a datetime is the plant's clock time.
Cell = str | int | float | datetime | Figure | None


@dataclass(frozen=True)
class Table:
    """`note` says how to read the table, or what it leaves out."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row[column], int | float | Figure) for row in self.rows)

    def has_long_text(self) -> bool:
        """Whether any cell after a row's first would not fit in a narrow column."""
        return any(isinstance(cell, str) and len(cell) > 45 for row in self.rows for cell in row[1:])

    def has_intervals(self, column: int) -> bool:
        return any(
            isinstance(cell, Figure) and cell.estimate.low != cell.estimate.high
            for cell in (row[column] for row in self.rows)
        )

    def without_blank_columns(self) -> "Table":
        kept = [i for i in range(len(self.columns)) if any(row[i] not in (None, "") for row in self.rows)]
        rows = [[row[i] for i in kept] for row in self.rows]
        return Table(self.title, [self.columns[i] for i in kept], rows, self.note)


def figure(estimate: Estimate | None) -> Figure | None:
    return Figure(estimate) if estimate else None


def share(value: float | None) -> Figure:
    """A share that was counted, and so is all or nothing when it says so."""
    return Figure(Estimate(value=value), share=True, shortfall=Estimate(value=0.0) if value == 1 else None)


def cell_text(cell: Cell, digits: int = READING_DIGITS) -> str:
    """A cell as text, without any interval."""
    match cell:
        case Figure():
            return cell.value(digits)
        case datetime():
            return date_text(cell)
        case int():
            return f"{cell:,}"
        case float():
            return number(cell, digits)
    return cell or ""
