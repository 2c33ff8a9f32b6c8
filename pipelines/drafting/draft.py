"""The drafted plant file, as commented TOML: a [[logs]] table for each layout, tried on its exports."""

import os
import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sojourn.pipelines.config.toml_text import toml_entry
from sojourn.pipelines.drafting import vocabulary as said
from sojourn.pipelines.drafting.guess import ColumnProfile, Guess, columns_of, holds_a_date, likely_header
from sojourn.pipelines.drafting.rules import guess_category, guess_rules, propose_categories
from sojourn.pipelines.drafting.times import (
    date_votes,
    guess_duration_unit,
    guess_kind,
    guess_times,
    note_missing_end,
)
from sojourn.pipelines.drafting.units import guess_unit, overlaps
from sojourn.pipelines.drafting.vocabulary import Words, words_of
from sojourn.pipelines.reading import globs
from sojourn.pipelines.reading.cells import Sheet
from sojourn.pipelines.reading.exports import Export
from sojourn.pipelines.reading.files import read_file
from sojourn.pipelines.reading.globs import passed_over, unreadable_page
from sojourn.pipelines.reading.log_table import PRESETS, Header, bind
from sojourn.pipelines.reading.text_files import Spelling
from sojourn.pipelines.reading.to_records import assemble
from sojourn.pipelines.reading.words import key, matcher, squashed
from sojourn.schemas.errors import InputError
from sojourn.schemas.helpers.wording import aligned, counted, first_few, printable
from sojourn.schemas.logs import FIELDS, TIME_FIELDS, Log
from sojourn.schemas.plant import Plant
from sojourn.schemas.records import Records

_ENDS = {"restored_at", "duration"}
_TOLD_OTHERWISE = ("quarantined", "no-repair-times", "near-duplicate", "clock-change")
WIDTH = 100
_ROWS = 5
_UNITS = 24
_MOST_IN_A_SYSTEM = 12
_MOST_GROUPED = 500
# With more bad rows than this, the draft is likelier to be wrong than the log.
_MOST_BAD = 0.6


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
        lines += [*_first_rows(table), *_per_unit("Failure rows", orders["unit"][~orders["planned"]])]
    elif len(states := records.states):
        failed = states["unit"][states["state"] == "failed"]
        lines += [*_first_rows(states.head(_ROWS)), *_per_unit("Failure rows", failed)]
    elif len(meters := records.meters):
        lines += [*_first_rows(meters.head(_ROWS)), *_per_unit("Readings", meters["unit"])]
    return lines


def _cell(value: object) -> str:
    if isinstance(value, str):
        return printable(value)[:24]
    if isinstance(value, pd.Timestamp):
        return f"{value:%d %b %Y %H:%M}"
    return f"{value:,.2f}" if isinstance(value, float) and value == value else "-"


def _first_rows(table: pd.DataFrame) -> list[str]:
    """Months are named, so that a day and a month that were exchanged can be seen."""
    rows = [[*map(_cell, row)] for row in table.itertuples(index=False)]
    return ["The first rows, as understood:", *aligned([list(table.columns), *rows])]


def _per_unit(what: str, units: "pd.Series[str]") -> list[str]:
    counts = units.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    listed = [f"{printable(str(unit))}: {count:,}".replace(" ", "\0") for unit, count in counts.items()]
    text = f"{what} of {counted(len(counts), 'unit')}: {first_few(listed, _UNITS)}."
    return [line.replace("\0", " ") for line in textwrap.wrap(text, WIDTH - 2, break_on_hyphens=False)]


@dataclass(frozen=True)
class Draft:
    """`unsure` repeats the comments in `text` that begin with CHECK, and `preview` those that show each
    log's first rows as they were understood, and its count for each unit."""

    text: str
    unsure: Sequence[str]
    preview: Sequence[str] = ()


def draft_plant(logs: Sequence[Path], folder: Path) -> Draft:
    """A plant file for the files, folders or globs in `logs`, to be saved in `folder`."""
    checks: list[str] = []

    def check(note: str) -> str:
        checks.append(printable(note))
        return _comment(f"CHECK: {note}")

    layouts, unread = _by_layout(logs, folder)
    drafts = [draft_log(named, exports) for named, exports in layouts]
    if any(draft.dated for draft in drafts):
        unread += [
            f"{d.keys['path']} has no column of dates, so it is left out." for d in drafts if not d.dated
        ]
        drafts = [draft for draft in drafts if draft.dated]
    lines = [
        "# Drafted by `sojourn init`. Look at each CHECK, then run `sojourn report` on this file.",
        "format = 1",
        toml_entry("name", folder.resolve().name or "plant"),
        'timezone = "UTC"  # of times without an offset, as in "Europe/Berlin"',
        "# observed = { from = 2020-01-01 }  # default: the span of the log, which grows with each export",
        *map(check, unread),
    ]
    if Plant(name="draft").max_bad_share < (bad := max(draft.bad_share for draft in drafts)) < _MOST_BAD:
        note = f"{bad:.0%} of an export's rows cannot be used. This lets the report run, and warn of them."
        lines += [check(note), f"max_bad_share = {bad + 0.1:.1f}"]
    for draft in drafts:
        lines += ["", "[[logs]]", *(f"# {line}" for line in draft.preview)]
        notes = [(name if name in draft.keys else "columns", note) for name, note in draft.unsure]
        for name, value in draft.keys.items():
            lines += [*(check(note) for about, note in notes if about == name), toml_entry(name, value)]
        lines += [check(note) for about, note in notes if about not in draft.keys]
    codes = sum((draft.codes for draft in drafts), Counter[str]())
    if categories := propose_categories(codes, (text for draft in drafts for text in draft.descriptions)):
        lines += ["", _comment("Proposed from the words in the log. Regroup it as you see fit.")]
        lines += [
            *_unplaced(codes, categories),
            "[categories]",
            *map(toml_entry, categories, categories.values()),
        ]
    lines += ["", *_structure(drafts, check)]
    return Draft("\n".join(lines) + "\n", checks, [line for draft in drafts for line in draft.preview])


def _structure(drafts: Sequence[LogDraft], check: Callable[[str], str]) -> list[str]:
    """A few units may well be one system. Many are not, and without repair times a system has no figures."""
    units = sorted({unit for draft in drafts for unit in draft.units}, key=_natural)
    timed = any(draft.timed for draft in drafts)
    if timed and 0 < len(units) <= _MOST_IN_A_SYSTEM:
        standby = "fitted" if any(draft.keys.get("kind") == "states" for draft in drafts) else "hot"
        return [
            "[[systems]]",
            'name = "main"',
            check(
                "A log cannot tell how units back each other up, so this system is assumed. Set `needed`, "
                "the number of units that must be operable, and delete `draft`. If the units do not back "
                "each other up, delete the whole table: each unit has its own figures without it."
            ),
            "draft = true",
            "# In running order. Add those that never failed.",
            toml_entry("units", units),
            f"needed = {max(1, len(units) - 1)}",
            f'standby = "{standby}"  # "hot": all units run; "cold": a spare unit stands idle',
            'when_down = "run"  # or "stop", if the other units stop during a system failure',
            'crews = "unlimited"  # or how many repairs can go on at once',
        ]
    note = (
        "No system is drafted, and the report gives each unit's own figures. For units that back each other "
        "up, add a [[systems]] table with its `name`, `units` and `needed`."
    )
    if not timed:
        note += " Its availability needs the distribution of repair times, as `repair` in [estimation]."
    return [_comment(note), *_proposed_groups(units)]


def _proposed_groups(units: Sequence[str]) -> Iterator[str]:
    """P-101A and P-101B suggest the group P-101. Of the other names, Fan 1 and Fan 2 suggest Fan."""
    groups: dict[str, str] = {}
    for pattern in (r"(.*\d)[-_ /.]?[A-Za-z]", r"(.*?[^\W\d_])[-_ /.#]*\d+[A-Za-z]?"):
        found = defaultdict(list)
        for unit in units:
            if unit not in groups and (match := re.fullmatch(pattern, unit)):
                found[match[1]].append(unit)
        groups |= {u: stem for stem, alike in found.items() if 1 < len(alike) < len(units) for u in alike}
    if groups:
        yield ""
        stems = first_few(list(dict.fromkeys(groups.values())), 12)
        yield _comment(
            f"The names suggest groups of like units: {stems}. To compare each unit with its own group, "
            "remove the # from the lines below."
        )
        yield "# [units]"
        for unit in list(groups)[:_MOST_GROUPED]:
            yield f"# {printable(toml_entry(unit, {'group': groups[unit]}))}"
        if len(groups) > _MOST_GROUPED:
            yield f"# # {len(groups) - _MOST_GROUPED:,} more units are not listed."


def _by_layout(logs: Sequence[Path], folder: Path) -> tuple[list[tuple[list[str], list[Export]]], list[str]]:
    """Exports with the same header share a [[logs]] table. A folder or glob of one layout stays as typed.

    Also gives notes on the files that are not read.
    """
    groups: dict[frozenset[str], tuple[list[str], list[Export]]] = {}
    unread: list[str] = []
    for log in dict.fromkeys(logs):
        pattern = _relative(log, folder)
        found = [path for path in globs.find(Path(), log.as_posix()) if "sojourn-out" not in Path(path).parts]
        if not found:
            raise InputError(f"{log}: no such file, or no export in it. Check the path.")
        unread += [
            n.message for n in passed_over(Path(), [log.as_posix()], lambda path: "sojourn-out" in path)
        ]
        exports = []
        for path in found:
            try:
                exports.append(Export(path, read_file(path, globs.on_disk(Path(), path), Spelling())))
            except InputError as error:
                if not globs.is_page(path) or (path == found[-1] and not exports):
                    raise
                unread.append(unreadable_page(error).message)
        layouts = [frozenset(map(squashed, main_table(export)[1].names)) for export in exports]
        for export, layout in zip(exports, layouts, strict=True):
            named, members = groups.setdefault(layout, ([], []))
            name = pattern if len(set(layouts)) == 1 else _relative(Path(export.name), folder)
            named += [name] * (name not in named)
            members.append(Export(Path(export.name).name, export.sheets, rank=len(members)))
    return list(groups.values()), unread


def _relative(log: Path, folder: Path) -> str:
    """Relative to the plant file, unless the two have only the root in common."""
    log, folder = log.expanduser().parent.resolve() / log.name, folder.resolve()
    near = log.parts[:2] == folder.parts[:2]
    return (Path(os.path.relpath(log, folder)) if near else log).as_posix()


def _unplaced(codes: Counter[str], categories: dict[str, list[str]]) -> Iterator[str]:
    placed = {code for values in categories.values() for code in values}
    if rest := [f"{code} ({count:,})" for code, count in codes.most_common(60) if code not in placed]:
        yield _comment(f'"*" takes the rest, here with their numbers of rows: {"; ".join(rest)}')


def _natural(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _comment(text: str) -> str:
    return textwrap.fill(
        printable(text), WIDTH, initial_indent="# ", subsequent_indent="# ", break_long_words=False
    )
