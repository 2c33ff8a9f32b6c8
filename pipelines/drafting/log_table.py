"""Drafting the [[logs]] table for exports of one layout, and trying it on them."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sojourn.pipelines.drafting import header_words as said
from sojourn.pipelines.drafting.categories import guess_category
from sojourn.pipelines.drafting.guess import Guess
from sojourn.pipelines.drafting.kinds import guess_kind
from sojourn.pipelines.drafting.moments import date_votes
from sojourn.pipelines.drafting.profile import ColumnProfile, columns_of, holds_a_date, likely_header
from sojourn.pipelines.drafting.rules import guess_rules
from sojourn.pipelines.drafting.times import guess_duration_unit, guess_times, note_missing_end
from sojourn.pipelines.drafting.units import guess_unit, overlaps
from sojourn.pipelines.drafting.vocabulary import Words, words_of
from sojourn.pipelines.reading.cells import Sheet
from sojourn.pipelines.reading.sheets.exports import Export
from sojourn.pipelines.reading.sheets.header import Header, bind
from sojourn.pipelines.reading.sheets.presets import PRESETS
from sojourn.pipelines.reading.to_records import assemble
from sojourn.pipelines.reading.values.words import key, matcher
from sojourn.schemas.errors import InputError
from sojourn.schemas.helpers.wording import counted, first_few, printable
from sojourn.schemas.logs import FIELDS, TIME_FIELDS, Log
from sojourn.schemas.plant import Plant
from sojourn.schemas.records import Records

_ENDS = {"restored_at", "duration"}
_TOLD_OTHERWISE = ("quarantined", "no-repair-times", "near-duplicate", "clock-change")
WIDTH = 100
_ROWS = 5
_UNITS = 24


@dataclass
class LogDraft:
    """`keys` are the table's; `unsure` has notes by the key they concern. The rest is what a trial found.

    A log is `timed` if it tells how long outages last, and `dated` if it has any time at all. `bad_share`
    is that of its worst export.
    """

    keys: dict[str, Any]
    unsure: list[tuple[str, str]]
    descriptions: list[str]
    timed: bool
    dated: bool
    bad_share: float = 0.0
    units: list[str] = field(default_factory=list)
    codes: Counter[str] = field(default_factory=Counter)
    preview: list[str] = field(default_factory=list)


def main_table(export: Export) -> tuple[Sheet, Header]:
    """The sheet most like a log: of those with dates in their first row, the one with the most cells."""
    found = [(sheet, header) for sheet in export.sheets if (header := likely_header(sheet))]
    if not found:
        raise InputError(f"{export.name}: there is no table in it. Export it again.")

    def rank(sheet: Sheet, header: Header) -> tuple[bool, int]:
        return holds_a_date(header.below[1]), sum(chunk.rows for chunk in sheet.chunks) * len(header.names)

    return max(found, key=lambda pair: rank(*pair))


def draft_log(paths: Sequence[str], exports: Sequence[Export]) -> LogDraft:
    sheet, header = main_table(exports[0])
    columns = columns_of((sheet for export in exports for sheet in export.sheets), header)
    guess = _by_contents(columns, header, exports)
    guess = _by_preset(sheet, header, guess) or guess
    if holds_a_date(header.names):
        note = (
            f"Line {header.line} is taken as the header, but looks like a record. Add a header row above it."
        )
        guess.unsure.append(("path", note))
    trial = _date_order(guess)
    described = guess.fields.get("description", ()) if "category" not in guess.fields else ()
    draft = LogDraft(
        {"path": list(paths) if paths[1:] else paths[0], **guess.keys},
        guess.unsure,
        [text for column in described for text in column.values],
        timed=guess.keys.get("kind") in ("states", "events") or bool(_ENDS & guess.fields.keys()),
        dated=not guess.fields.keys().isdisjoint(TIME_FIELDS),
    )
    _try(draft, Log.model_validate(draft.keys | trial), exports)
    if not draft.units:
        draft.units = [unit for column in guess.fields.get("unit", ())[:1] for unit in column.values]
    return draft


def _by_contents(columns: list[ColumnProfile], header: Header, exports: Sequence[Export]) -> Guess:
    guess = Guess(columns)
    if not columns or not len(columns[0].cells):
        guess.unsure.append(("path", "There are no rows under the header. Export a period that has some."))
        return guess
    spans = guess_times(guess)
    guess_unit(guess, spans, header, exports)
    if spans and "duration" in guess.fields:
        units = guess.fields["unit"][-1].codes if "unit" in guess.fields else np.zeros(len(spans.start), int)
        guess_duration_unit(guess, overlaps(units, spans) / len(units))
    elif spans and "restored_at" not in guess.fields:
        guess_kind(guess, spans)
    kind = guess.keys.get("kind", "orders")
    if kind in ("orders", "events"):
        guess_rules(guess)
    if kind == "orders":
        _id_and_cost(guess)
    if kind != "meters":
        guess_category(guess)
    if spans and kind == "orders" and not _ENDS & guess.fields.keys():
        note_missing_end(guess)
    # The reader takes a header that has one of our names, unless it is told not to.
    mapped = {column.position for found in guess.fields.values() for column in found}
    unwanted = {
        name: ""
        for name in FIELDS[kind]
        if name not in ("description", "unit") and (found := header.find(name))
        if not (name == "id" and found[0] in mapped)
    }
    stated = unwanted | {name: _headers(found) for name, found in guess.fields.items()}
    guess.keys["columns"] = {name: stated[name] for name in FIELDS[kind] if name in stated}
    return guess


def _headers(columns: Sequence[ColumnProfile]) -> str | list[str]:
    return [column.name for column in columns] if columns[1:] else columns[0].name


def _id_and_cost(guess: Guess) -> None:
    ids = {
        column: 3.0 * column.says(said.ORDER)
        + 2.0 * column.says(said.LABEL)
        + (words_of(column.name) == "id")
        for column in guess.free
        if column.is_unique and column.is_label and column.share(lambda value: " " not in value) > 0.9
        if not column.says(said.TEXT | said.ASSET | said.COST | said.DOWNTIME | said.LASTING | said.TIME)
        if column.is_whole or not column.is_number
    }
    guess.pick("id", ids, 3)
    costs = {
        column: 3.0 + 3.0 * column.says(Words("total gesamt*")) + column.says(Words("actual"))
        for column in guess.free
        if column.says(said.COST) and column.share(lambda value: any(map(str.isdigit, value))) > 0.5
        if not column.says(said.EXPECTED | said.LABEL | Words("cent* *stelle centro per rate"))
    }
    guess.pick("cost", costs, 3)


def _by_preset(sheet: Sheet, header: Header, general: Guess) -> Guess | None:
    """A preset that fits, with what the site's own codes add to its rules."""
    by_position = {column.position: column for column in general.columns}
    for name, preset in PRESETS.items():
        if not any(map(header.find, preset.columns["id"])):
            continue
        binding = bind(sheet, Log.model_validate({"preset": name}))
        if binding.faults or (binding.untimed and _ENDS & general.fields.keys()):
            continue
        guess = Guess(general.columns, {"preset": name})
        for ours, found in binding.fields.items():
            guess.fields[ours] = [by_position[position] for position in found if position in by_position]
        # A time of day under a header that the preset does not know.
        stated = {
            ours: general.fields[ours]
            for ours in ("failed_at", "restored_at")
            if len(general.fields.get(ours, ())) == 2
            and list(general.fields[ours][:1]) == guess.fields.get(ours)
        }
        guess.fields |= stated
        if general.fields:
            guess_rules(guess)
            _beside_preset(guess, {rule: found[0].position for rule, found in binding.rules.items() if found})
            if "category" not in guess.fields:
                guess_category(guess, least=5.0)
                stated |= {"category": guess.fields["category"]} if "category" in guess.fields else {}
        guess.keys |= {"columns": {ours: _headers(found) for ours, found in stated.items()}} if stated else {}
        return guess
    return None


def _beside_preset(guess: Guess, positions: dict[str, int]) -> None:
    """A stated `planned` takes the place of the preset's, so it must have the preset's codes too."""
    names = {column.position: column.name for column in guess.columns}
    for rule, position in positions.items():
        usual, table = PRESETS[guess.keys["preset"]].rules[rule].values, guess.keys.get(rule, {})
        listed = table.get(names[position], [])
        own = [value for value in listed if not matcher(usual)(key(value))]
        if not own and table.keys() <= {names[position]}:
            guess.keys.pop(rule, None)
            guess.unsure = [entry for entry in guess.unsure if entry[0] != rule]
        elif rule == "planned":
            table[names[position]] = [*usual, *own]


def _date_order(guess: Guess) -> dict[str, str]:
    """State the order if the rows settle it. If not, leave it to the user, and give one for the trial."""
    votes = date_votes([found[0] for name, found in guess.fields.items() if name in TIME_FIELDS and found])
    if not votes.fitting:
        return {}
    orders = votes.candidates()
    if len(orders) == 1 and (votes.alone.total() or orders == ["year-first"]):
        guess.keys["date_order"] = orders[0]
        return {}
    settings = " or ".join(f'date_order = "{order}"' for order in orders if orders[1:])
    guess.unsure.append(
        ("date_order", f"The rows do not settle the order of dates. Add {settings or '`date_order`'}.")
    )
    return {"date_order": orders[0]} if orders else {}


def _try(draft: LogDraft, log: Log, exports: Sequence[Export]) -> None:
    try:
        records, _ = assemble(Plant(name="draft"), [(log, exports)])
    except InputError as error:
        draft.unsure.append(("columns", f"This table does not read the log yet. {error}"))
        return
    tables = (records.orders, records.states, records.meters)
    draft.units = sorted({unit for table in tables for unit in table["unit"].cat.categories})
    failures = records.orders["category"][~records.orders["planned"]].value_counts()
    failed = records.states["category"][records.states["state"] == "failed"].value_counts()
    for code, count in (*failures.items(), *failed.items()):
        if count and code not in ("all", "uncategorised"):
            draft.codes[str(code)] += count
    draft.preview = preview(records)
    if records.counts.quarantined:
        draft.bad_share = max(export.bad / export.rows for export in records.quality if export.rows)
        first = records.quarantine.iloc[0]
        bad = counted(records.counts.quarantined, "row")
        draft.unsure.append(
            ("path", f"{bad} cannot be used. {first.file}, line {first.line}: {first.reason}")
        )
    draft.unsure += [("path", n.message) for n in records.warnings if n.code not in _TOLD_OTHERWISE]


def preview(records: Records) -> list[str]:
    counts, window = records.counts.model_dump(), records.window
    outcome = first_few([f"{count:,} {name}" for name, count in counts.items() if count])
    period = f", from {window.start:%Y-%m-%d} to {window.end:%Y-%m-%d}" if records.counts.accepted else ""
    lines = [f"Rows: {outcome or 'none'}{period}."]
    if len(orders := records.orders):
        first = orders.head(_ROWS)
        hours = pd.to_timedelta(first["restored_at"] - first["failed_at"]).dt.total_seconds() / 3600
        kinds = first["planned"].map({True: "planned", False: "failure"})
        table = first[["unit", "failed_at", "restored_at"]].assign(
            hours=hours, kind=kinds, category=first["category"]
        )
        lines += [*_aligned(table), *_per_unit("Failure rows", orders["unit"][~orders["planned"]])]
    elif len(states := records.states):
        failed = states["unit"][states["state"] == "failed"]
        lines += [*_aligned(states.head(_ROWS)), *_per_unit("Failure rows", failed)]
    elif len(meters := records.meters):
        lines += [*_aligned(meters.head(_ROWS)), *_per_unit("Readings", meters["unit"])]
    return lines


def _cell(value: object) -> str:
    if isinstance(value, str):
        return printable(value)[:24]
    if isinstance(value, pd.Timestamp):
        return f"{value:%d %b %Y %H:%M}"
    return f"{value:,.2f}" if isinstance(value, float) and value == value else "-"


def _aligned(table: pd.DataFrame) -> list[str]:
    """Months are named, so that a day and a month that were exchanged can be seen."""
    rows: Sequence[Sequence[str]] = [
        list(table.columns),
        *([*map(_cell, row)] for row in table.itertuples(index=False)),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return ["The first rows, as understood:", *lines]


def _per_unit(what: str, units: "pd.Series[str]") -> list[str]:
    counts = units.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    listed = [f"{printable(str(unit))}: {count:,}".replace(" ", "\0") for unit, count in counts.items()]
    text = f"{what} of {counted(len(counts), 'unit')}: {first_few(listed, _UNITS)}."
    return [line.replace("\0", " ") for line in textwrap.wrap(text, WIDTH - 2, break_on_hyphens=False)]
