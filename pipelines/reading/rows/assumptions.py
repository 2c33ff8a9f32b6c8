"""Warnings about what reading had to assume, gathered sheet by sheet."""

from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches

from sojourn.pipelines.reading.rows.labels import Distinct
from sojourn.pipelines.reading.sheets.header import RowFilter
from sojourn.pipelines.reading.sheets.table_bounds import LogTable
from sojourn.pipelines.reading.values.words import matcher, tidy
from sojourn.schemas.helpers.arrays import Ints
from sojourn.schemas.helpers.wording import counted, first_few
from sojourn.schemas.results.common import Notice

_ASSUMPTIONS = {
    "clock-change": "have a time in an hour that daylight saving repeats or skips, which may be out by that "
    'hour. If the log\'s clock does not change, set a `timezone` that does not, such as "Etc/GMT-1".',
    "duration-unit": "have a duration without a unit, which is read as hours. Confirm it with "
    'duration_unit = "hours" in [[logs]], or set "minutes", "seconds" or "days".',
    "no-repair-times": "have a failure time alone, as the log has no column for an end or a duration. That "
    "gives rates, trends and life analysis, but no MTTR, down time or availability. If the export has such a "
    "column, name it as `restored_at` or `duration` in `columns`.",
    "short-rows": "have fewer cells than the header. The missing cells are read as empty: check that they "
    "are the last ones.",
}
_VALUES_SEEN = 2000


class Doubts:
    def __init__(self) -> None:
        self._rows: dict[str, tuple[int, str]] = {}
        self._values: dict[tuple[int, str, str], dict[str, str]] = defaultdict(dict)
        self._unmatched: dict[tuple[int, str, str], list[str | bool]] = {}
        self._matched: set[tuple[int, str, str]] = set()
        self._encodings: dict[str, str] = {}

    def note(self, code: str, table: LogTable, lines: Ints) -> None:
        if len(lines):
            count, first = self._rows.get(code, (0, f"{table.place}, line {lines[0]}"))
            self._rows[code] = (count + len(lines), first)

    def saw_names(self, table: LogTable, names: Iterable[str]) -> None:
        """A guessed code page matters only where it shapes the name of a unit or a category."""
        if table.sheet.guessed_encoding and (name := next((n for n in names if not n.isascii()), "")):
            self._encodings.setdefault(
                table.file, f"{table.sheet.guessed_encoding}, which gives '{tidy(name)}'"
            )

    def saw_values(self, log_index: int, name: str, rule: RowFilter, column: Distinct) -> None:
        entry = (log_index, name, rule.header)
        before = self._unmatched.setdefault(entry, list(rule.values))
        self._unmatched[entry] = [value for value in before if not any(map(matcher([value]), column.keys))]
        if len(self._unmatched[entry]) < len(before):
            self._matched.add(entry)
        if self._unmatched[entry] and len(self._values[entry]) < _VALUES_SEEN:
            self._values[entry].update(zip(column.keys[:_VALUES_SEEN], map(tidy, column.texts), strict=False))

    def notices(self) -> list[Notice]:
        found = [
            Notice(code=code, message=f"{counted(count, 'row')} (such as {first}) {_verb(count, code)}")
            for code, (count, first) in sorted(self._rows.items())
        ]
        found += [
            Notice(
                code="encoding-guessed",
                message=f"{file} does not state its encoding. It is read as {reading}. If that is wrong, set "
                "`encoding` in [[logs]].",
            )
            for file, reading in self._encodings.items()
        ]
        return found + [notice for entry in self._unmatched for notice in self._unmatched_notices(entry)]

    def _unmatched_notices(self, entry: tuple[int, str, str]) -> Iterable[Notice]:
        """A value that no row has is ordinary, unless it looks mistyped or leaves its rule idle."""
        _, name, header = entry
        seen = self._values[entry]
        for value in self._unmatched[entry]:
            close = get_close_matches(str(value).casefold(), seen, n=1, cutoff=0.8)
            if close or (name != "drop" and entry not in self._matched):
                listed = first_few([f"'{text}'" for text in sorted(seen.values())], 8)
                hint = f"Did you mean '{seen[close[0]]}'?" if close else f"The column has {listed}."
                yield Notice(
                    code="unmatched-value", message=f"`{name}`: no row has {header} = {value!r}. {hint}"
                )


def _verb(count: int, code: str) -> str:
    return _ASSUMPTIONS[code].replace("have", "has", 1) if count == 1 else _ASSUMPTIONS[code]
