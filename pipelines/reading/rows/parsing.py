"""From a sheet's cells to rows of numbers, by a log's mapping."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from sojourn.pipelines.reading.cells import Cells, Texts, mask
from sojourn.pipelines.reading.rows.assumptions import Doubts
from sojourn.pipelines.reading.rows.labels import NONE, Categories, Codes, Distinct, Names
from sojourn.pipelines.reading.rows.parsed import Hashes, ParsedRows, SheetEdition, hashed
from sojourn.pipelines.reading.rows.row_faults import Fault, Lapse
from sojourn.pipelines.reading.rows.row_times import TimeReader, Times
from sojourn.pipelines.reading.sheets.presets import starts_are_reports
from sojourn.pipelines.reading.sheets.table_bounds import LogTable, edge_positions, is_trimmed, misshapen
from sojourn.pipelines.reading.values.dates import NO_TIME
from sojourn.pipelines.reading.values.numbers import ParsedNumbers, read_money
from sojourn.pipelines.reading.values.words import is_nothing, key, matcher
from sojourn.schemas.helpers.arrays import Bools, Values
from sojourn.schemas.logs import EVENTS, STATES


class Parser:
    """Parses a plant's sheets in turn, and numbers their units and categories alike."""

    def __init__(self, timezone: str, units: Names, categories: Categories, doubts: Doubts) -> None:
        self.timezone, self.units, self.categories, self.doubts = timezone, units, categories, doubts

    def rows(self, part: SheetEdition, with_excluded: bool) -> Iterator[ParsedRows]:
        """The sheet's rows. Those that `keep` and `drop` exclude matter only if they replace older ones."""
        table, conventions = part.table, part.conventions
        reader = TimeReader(table, conventions, table.log.timezone or self.timezone)
        for chunk in table.sheet.chunks:
            cells = table.records(chunk, table.binding.positions | edge_positions(table))
            broken = self._broken(table, cells)
            # A row whose cells have slipped cannot be judged by its columns.
            kept = self._kept(part, cells) | broken
            part.read += len(kept)
            if not with_excluded:
                cells, broken, kept = cells.only(kept), broken[kept], kept[kept]
            if len(kept):
                yield self._parse(part, reader, cells, kept, broken)

    def _broken(self, table: LogTable, cells: Cells) -> Bools:
        broken = misshapen(table, cells, trims=False)
        if not is_trimmed(table, cells):
            return broken
        overlong = misshapen(table, cells, trims=True)
        self.doubts.note("short-rows", table, cells.lines[broken & ~overlong])
        return overlong

    def _kept(self, part: SheetEdition, cells: Cells) -> Bools:
        kept = ~self._any(part, "drop", cells)
        for matching in self._matches(part, "keep", cells):
            kept &= matching
        return kept

    def _any(self, part: SheetEdition, name: str, cells: Cells) -> Bools:
        return np.asarray(
            np.any([np.zeros(len(cells.lines), bool), *self._matches(part, name, cells)], axis=0)
        )

    def _matches(self, part: SheetEdition, name: str, cells: Cells) -> Iterator[Bools]:
        for rule in part.table.binding.rules[name]:
            column = Distinct(cells.text(rule.position))
            self.doubts.saw_values(part.log_index, name, rule, column)
            found = column.where(rule.test)
            if self.units.aliases and (rule.position,) == part.table.binding.fields.get("unit"):
                found |= np.array([rule.test(self.units.aliases.get(k, k)) for k in column.keys], bool)[
                    column.index
                ]
            yield found

    def _parse(
        self, part: SheetEdition, reader: TimeReader, cells: Cells, kept: Bools, broken: Bools
    ) -> ParsedRows:
        table, log = part.table, part.table.log
        columns: dict[str, Values] = {"line": cells.lines.astype(np.int32), "kept": kept}
        columns["lapses"] = np.zeros(len(kept), np.int8)
        columns["unit"] = self._units(table, cells, kept)
        times = reader.orders(cells) if log.kind == "orders" else reader.moments(cells, columns["unit"])
        faults = {Fault.MISSHAPEN: broken, **times.faults}
        if log.kind == "meters":
            columns["hours"] = reader.durations(cells, "hours", log.duration_unit or "hours").values
        else:
            columns["planned"] = self._any(part, "planned", cells)
            self._label(table, cells, columns)
        if "cost" in table.binding.fields:
            costs = _costs(_text(table, cells, "cost"), reader.conventions.decimals["cost"])
            columns["cost"] = costs.values
            columns["lapses"][costs.unreadable] |= int(Lapse.COST)
        if "breakdown" in table.binding.fields and "keep" not in log.model_fields_set:
            flagged = Distinct(_text(table, cells, "breakdown")).where(matcher([True]))
            columns["lapses"][~flagged & ~columns["planned"] & flagged.any()] |= int(Lapse.NOT_FLAGGED)
        if (unread := faults.get(Fault.UNREADABLE_WORK_START)) is not None:
            # Planned work that is reported ahead has no other start.
            faults[Fault.UNREADABLE_WORK_START] = unread & columns["planned"] & starts_are_reports(log)
            columns["lapses"][unread] |= int(Lapse.WORK_START)
        if "id" in table.binding.fields:
            columns["id"] = _identities(_text(table, cells, "id"))
        if starts_are_reports(log):
            columns["kept"] = kept & (_from_report(times, columns["planned"]) | broken)
        if table.binding.untimed:
            columns["untimed"] = times.doubts["no-repair-times"] = np.ones(len(kept), bool)
        spans = {"start": times.start, "end": times.end, "work": times.work, "midnights": times.midnights}
        columns |= {name: values for name, values in spans.items() if values is not None}
        ordered = sorted(faults)
        columns["fault"] = np.select([faults[f] for f in ordered], list(map(int, ordered))).astype(np.int8)
        for code, rows in times.doubts.items():
            self.doubts.note(code, table, cells.lines[rows & kept])
        return ParsedRows(len(kept), columns)

    def _units(self, table: LogTable, cells: Cells, kept: Bools) -> Codes:
        if table.log.unit_from != "column":
            return np.full(len(kept), self.units.code(table.unit, int(kept.sum())), np.int32)
        text = _text(table, cells, "unit")
        if "spare_unit" in table.binding.fields:
            empty = pc.equal(pc.utf8_trim_whitespace(text), "")
            text = pc.if_else(empty, _text(table, cells, "spare_unit"), text)
        column = Distinct(text)
        self.doubts.saw_names(table, column.texts)
        return self.units.codes(column, kept)

    def _label(self, table: LogTable, cells: Cells, columns: dict[str, Values]) -> None:
        """Add the state and the category, and hashes of their cells for telling duplicates."""
        log = table.log
        code, description, state, event = (
            Distinct(_text(table, cells, name)) if name in table.binding.fields else None
            for name in ("category", "description", "state", "event")
        )
        failure = ~columns["planned"]
        if state:
            columns["state"] = _states(state, STATES, log.states)
            failure = columns["state"] == STATES.index("failed")
        if event:
            columns["state"] = _states(event, EVENTS, log.events)
            failure &= columns["state"] == EVENTS.index("start")
        columns["category"], unlisted = self.categories.of(code, description, columns["kept"])
        columns["lapses"][unlisted & failure] |= int(Lapse.CATEGORY)
        if code:
            self.doubts.saw_names(table, code.texts)
            columns["label"] = code.hashes()
        if worded := [column.hashes() for column in (description, state, event) if column]:
            columns["wording"] = hashed(*worded)


def _text(table: LogTable, cells: Cells, name: str) -> Texts:
    """A field's cells. Several columns are joined by spaces."""
    first, *more = (cells.text(position) for position in table.binding.fields[name])
    return pc.binary_join_element_wise(first, *more, " ") if more else first


def _costs(column: Texts, decimal: str) -> ParsedNumbers:
    """Without a decimal mark, an amount that the two marks would read differently is unreadable."""
    costs = read_money(column, decimal or ".")
    if not decimal:
        doubtful = ~np.isnan(costs.values) & (costs.values != read_money(column, ",").values)
        costs.values[doubtful], costs.unreadable[doubtful] = np.nan, True
    return costs


def _states(column: Distinct, ours: Sequence[str], theirs: Mapping[str, Sequence[str | bool]]) -> Values:
    """Listed codes come before patterns, and those before our own words."""
    tests = [
        (ours.index(name), matcher(value for value in values if ("*" in str(value)) == wild))
        for wild in (False, True)
        for name, values in sorted(theirs.items(), key=lambda entry: "*" in entry[1])
    ]
    tests += [(index, matcher([name])) for index, name in enumerate(ours)]
    return column.codes(lambda text: next((i for i, fits in tests if fits(text)), NONE)).astype(np.int8)


def _identities(column: Texts) -> Hashes:
    """Hashes of the ids' keys. SAP pads numbers with zeros in some exports and not in others."""
    plain = mask(pc.ascii_is_alnum(pc.replace_substring(column, "-", "")))
    keys = pc.utf8_ltrim(pc.ascii_lower(column), "0").to_numpy(zero_copy_only=False)
    keys[~plain] = [
        "" if is_nothing(text) else key(text).lstrip("0") for text in column.filter(~plain).to_pylist()
    ]
    none = mask(pc.is_in(pc.ascii_lower(column), value_set=pc.cast(["null", "none", "nan"], "string")))
    return np.where((keys == "") | none, 0, pd.util.hash_array(keys, categorize=False)).astype(np.uint64)


def _from_report(times: Times, planned: Bools) -> Bools:
    """Move starts that are times of reporting, and tell which rows are outages at all.

    A failure began no later than the work on it. Planned work is reported weeks ahead, and begins with the
    work; until then it is no outage.
    """
    if times.work is None or times.end is None:
        return np.ones(len(planned), bool)
    begun = times.work != NO_TIME
    times.start = np.where(
        begun & (planned | (times.work < times.start) | (times.start == NO_TIME)), times.work, times.start
    )
    return np.asarray(begun | ~planned | np.any(list(times.faults.values()), axis=0))
