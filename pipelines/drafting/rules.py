"""Proposals for sorting the rows: into failures, planned work or neither, and the failures by their cause.

These are `keep`, `drop` and `planned`, the column of categories, and [categories].
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from sojourn.pipelines.drafting import vocabulary as said
from sojourn.pipelines.drafting.guess import ColumnProfile, Guess, instead
from sojourn.pipelines.drafting.vocabulary import Words, words_of
from sojourn.pipelines.reading.words import key, matcher
from sojourn.schemas.helpers.arrays import Bools
from sojourn.schemas.helpers.wording import counted, quoted

_BREAKDOWN = Words("breakdown* failure failed msaus ausfall panne arrêt avería parada guasto отказ 故障")
# In free text only these are safe: "found at the routine inspection" describes a failure.
_PLANNED_TEXT = Words(
    "preventi* preventati* predicti* preditiv* pdm ppm planned_maint* scheduled_maint* planned_outage "
    "routine_maint* vorbeugend* *wartung профилакт* 预防 予防"
)
_NO_FAILURE = r"(no|keine?|sin|sem) (machine )?(failure|fault|down ?time|breakdown|ausfall|storung|fall?h?a)"
_DONE = Words("closed close complete* comp done approved in_progress")
# Event types of NERC's Generating Availability Data System.
_GADS_FORCED, _GADS_PLANNED = {"u1", "u2", "u3", "sf", "fo"}, {"po", "mo", "pe", "me"}
_is_true = matcher([True])
_FEW_CATEGORIES = 8
_OWN_SHARE = 0.05
_MOST_CODES = 60


def guess_rules(guess: Guess) -> None:
    unit = guess.fields.get("unit", ())
    labels = [c for c in guess.columns if c.is_label and c not in unit and not c.says(said.COST)]
    flags = [column for column in labels if column.is_flag and 0 < _trues(column) < len(column.cells)]
    texts = [c for c in labels if not c.is_flag and not c.is_number and not _is_aside(c)]
    coded = [column for column in texts if len(column.values) <= _MOST_CODES and not column.is_wordy]
    _cancelled(guess, flags, [column for column in texts if len(column.values) <= _MOST_CODES])
    _nothing_happened(guess, coded)
    for column in coded:
        _no_outages(guess, column)
    if not _planned(guess, flags, coded):
        _planned_in_text(guess, [c for c in texts if c not in coded and c.says(said.TEXT | said.REASON)])
    _breakdowns(guess, flags, coded)
    _operational(guess, coded)
    _unknown_kinds(guess, coded)


def _is_aside(column: ColumnProfile) -> bool:
    if column.says(said.KIND | said.STATUS | said.REASON | said.CATEGORY | Words("priority")):
        return False
    return column.says(said.ASIDE | said.PLACE | said.ASSET) or "am" in map(key, column.values)


def _trues(column: ColumnProfile) -> int:
    return sum(count for value, count in column.values.items() if _is_true(key(value)))


def _rows(column: ColumnProfile, values: Sequence[str]) -> int:
    return sum(column.values[value] for value in values)


def _add(guess: Guess, rule: str, column: ColumnProfile, values: bool | list[str], note: str) -> None:
    table = guess.keys.setdefault(rule, {})
    table[column.name] = [*table.get(column.name, ()), *values] if isinstance(values, list) else values
    guess.unsure.append((rule, f"Column '{column.name}': {note}"))


def _listed(column: ColumnProfile, values: Sequence[str]) -> str:
    return f"{quoted(values, 12)} ({counted(_rows(column, values), 'row')})" if values else "nothing"


def _cancelled(guess: Guess, flags: Sequence[ColumnProfile], coded: Sequence[ColumnProfile]) -> None:
    for column in flags:
        if column.says(said.CANCELLED | Words("void* deleted")):
            _add(guess, "drop", column, True, f"the {counted(_trues(column), 'row')} marked so are left out.")
    for column in coded:
        status = column.says(said.STATUS | said.STATE) or column.share(_DONE.within) > 0.3
        found = [
            value
            for value in column.values
            if (said.CANCELLED.within(value) and not said.NEGATION.within(value.partition(" ")[0]))
            or (status and said.WITHDRAWN.within(value))
        ]
        if found and _rows(column, found) < len(column.cells):
            _add(guess, "drop", column, found, f"{_listed(column, found)} is left out, as called off.")


def _nothing_happened(guess: Guess, coded: Sequence[ColumnProfile]) -> None:
    """A log with a row for every shift or day has rows without down time, or that say "no failure"."""
    for column in () if "restored_at" in guess.fields else guess.fields.get("duration", ()):
        zeros = [value for value in column.values if re.fullmatch(r"0[0.,:]*", value)]
        if _rows(column, zeros) > 0.2 * len(column.cells):
            _add(guess, "drop", column, zeros, f"{_listed(column, zeros)} is left out, as no outage.")
    for column in coded:
        if found := [value for value in column.values if re.fullmatch(_NO_FAILURE, words_of(value))]:
            _add(guess, "drop", column, found, f"{_listed(column, found)} is left out, as no outage.")


def _is_only(listed: Words, value: str) -> bool:
    """Whether the value says this and little else: "Running", but not "Running hot"."""
    parts = words_of(value).split()
    return listed.within(value) and (len(parts) == 1 or not any(map(listed.within, parts)))


def _no_outages(guess: Guess, column: ColumnProfile) -> None:
    """An alarm list has warnings among its stops, and a list of states has spells of running."""
    failures = [value for value in column.values if said.FAILURE.within(value) and not _is_planned(value)]
    notices = [v for v in column.values if _is_only(said.NOTICE, v) and v not in failures]
    running = [
        v for v in column.values if _is_only(said.RUNNING, v) and key(v) not in ("operational", "production")
    ]
    rest = [value for value in column.values if value not in failures]
    if not any(map(said.DOWN.within, failures)) or column.says(
        said.REASON | said.TEXT | Words("result outcome")
    ):
        return
    if not (running or set(map(key, notices)) - {"communication"}):
        return
    if not running and all(value in notices or _is_planned(value) for value in rest):
        note = f"only {_listed(column, failures)} is read as a failure, and not {_listed(column, rest)}."
        _add(guess, "keep", column, failures, note)
    else:
        idle = [value for value in rest if _is_only(said.STANDBY, value)]
        found = [*notices, *running, *idle]
        _add(guess, "drop", column, found, f"{_listed(column, found)} is left out, as no outage.")


def _is_unplanned(value: str) -> bool:
    if said.PLANNED.within(value):
        return said.NEGATION.within(value) or Words("unplan* unsched* forced emergenc*").within(value)
    return said.UNPLANNED.within(value)


def _is_planned(value: str) -> bool:
    if said.FAILURE.within(value) and not Words("plan* schedul* preventi* geplant* program*").within(value):
        return False
    return (said.PLANNED | said.INSPECTION | said.PROJECT).within(value) and not _is_unplanned(value)


def _planned_values(column: ColumnProfile) -> list[str]:
    values = [value for value in column.values if not said.CANCELLED.within(value)]
    if _GADS_FORCED & set(map(key, values)):
        return [value for value in values if key(value) in _GADS_PLANNED]
    # Among kinds of work, upkeep is planned. Among causes, "Lubrication" is what was lacking.
    kinds = column.share(lambda v: _is_unplanned(v) or _is_planned(v) or said.UPKEEP.within(v)) > 0.6
    beside = any(_is_unplanned(value) or key(value) == "repair" for value in values)
    return [
        value
        for value in values
        if _is_planned(value)
        or (
            (beside and (kinds or key(value) == "maintenance") and said.UPKEEP.within(value))
            and not (said.FAILURE.within(value) or _is_unplanned(value))
        )
    ]


def _planned(guess: Guess, flags: Sequence[ColumnProfile], coded: Sequence[ColumnProfile]) -> bool:
    """One column tells planned work: a flag, or the one that says most plainly what kind each row is."""
    kept = guess.keys.get("keep", {})
    found = {c: values for c in coded if (values := _planned_values(c)) and _rows(c, values) < len(c.cells)}

    def plainness(column: ColumnProfile) -> float:
        told = column.share(lambda value: value in found[column] or _is_unplanned(value))
        return told + column.says(said.KIND) / 2 - column.share(_DONE.within) - len(column.values) / 100

    ranked = sorted(found, key=plainness, reverse=True)
    for flag in flags:
        if flag.says(said.PLANNED | Words("unplan* unsched* forced corrective ungeplant*")):
            value = not _is_unplanned(flag.name)
            note = (
                f"rows where it is {str(value).lower()} are read as preventive maintenance, and the rest as "
                "failures."
            )
            _add(guess, "planned", flag, value, f"{note} {instead(ranked[:1])}")
            return True
    if ranked and not any(column.name in kept for column in ranked):
        best = ranked[0]
        rest = [
            value for value in best.values if value not in found[best] and not said.CANCELLED.within(value)
        ]
        rest = [value for value in rest if value not in guess.keys.get("drop", {}).get(best.name, ())]
        note = (
            f"{_listed(best, found[best])} is read as preventive maintenance, and {quoted(rest, 12)} as "
            "failures."
        )
        _add(guess, "planned", best, found[best], f"{note} {instead(ranked[1:2])}")
    return bool(ranked)


def _planned_in_text(guess: Guess, texts: Sequence[ColumnProfile]) -> None:
    """Keywords, each taken only if every text that has it describes planned work."""
    for column in texts:
        planned = {value for value in column.values if _PLANNED_TEXT.within(value) and _is_planned(value)}
        phrases = {phrase for value in planned for phrase in _phrases(value)}
        patterns = []
        for phrase in sorted(phrases):
            # "*planned work*" would also take "unplanned work".
            inside = not phrase.startswith(("plan", "schedul")) and len(phrase) > 3
            option = [f"*{phrase}*"] if inside or not phrase.isascii() else [f"{phrase}*", f"* {phrase}*"]
            fits = matcher(option)
            if {value for value in column.values if fits(key(value))} <= planned:
                patterns += [pattern for pattern in option if any(map(matcher([pattern]), map(key, planned)))]
        if patterns:
            fits = matcher(patterns)
            rows = counted(sum(n for value, n in column.values.items() if fits(key(value))), "row")
            note = f"texts with {quoted(patterns, 12)} ({rows}) are read as preventive maintenance."
            _add(guess, "planned", column, patterns, note)
            return


def _phrases(text: str) -> list[str]:
    """The words, or else the pairs of words, that mark a text as preventive maintenance."""
    parts = re.findall(r"[^\W\d_]+", key(text))
    pairs = [f"{first} {second}" for first, second in pairwise(parts)]
    return [part for part in parts if _PLANNED_TEXT.within(part)] or list(filter(_PLANNED_TEXT.within, pairs))


def _breakdowns(guess: Guess, flags: Sequence[ColumnProfile], coded: Sequence[ColumnProfile]) -> None:
    """A breakdown flag, or SAP's notification type M2 where the flag is seldom or never set."""
    ruled = guess.keys.get("planned", {})
    flag = next((c for c in flags if c.says(_BREAKDOWN) and c.name not in ruled), None)
    typed = [c for c in coded if c.says(said.NOTIFICATION) and "M2" in c.values and len(c.values) > 1]
    reports = typed[0].values["M2"] if typed else 0
    if flag and not ruled and _trues(flag) >= 0.2 * reports:
        rival = f"The runner-up is type M2 in '{typed[0].name}' ({reports:,})." if typed else instead(())
        note = f"only rows with this flag are read as failures ({_trues(flag):,} of {len(flag.cells):,})."
        _add(guess, "keep", flag, True, f"{note} If your site does not always set it, remove this. {rival}")
    elif typed:
        rest = [value for value in typed[0].values if value != "M2"]
        rival = (
            f"The runner-up is the flag '{flag.name}', set in only {_trues(flag):,}." if flag else instead(())
        )
        note = f"only malfunction reports, {_listed(typed[0], ['M2'])}, are read as failures, and not"
        _add(guess, "keep", typed[0], ["M2"], f"{note} {_listed(typed[0], rest)}. {rival}")


def _operational(guess: Guess, coded: Sequence[ColumnProfile]) -> None:
    """Whether a delay counts is the user's choice, so it is only pointed out."""
    counting = guess.failures()
    for column in coded:
        delays = [v for v in column.values if said.OPERATIONAL.within(v) and not said.FAILURE.within(v)]
        delays = [value for value in delays if (column.where(matcher([value])) & counting).any()]
        if _rows(column, delays) > 0.02 * counting.sum() and not column.says(said.STATUS):
            note = f"{_listed(column, delays)} counts as failures, but may be delays of operation."
            guess.unsure.append(("drop", f"Column '{column.name}': {note} To leave them out, `drop` them."))
            return


def _unknown_kinds(guess: Guess, coded: Sequence[ColumnProfile]) -> None:
    """A site's own codes for kinds of work cannot be known, but can be shown."""
    if "preset" in guess.keys or guess.keys.keys() & {"planned", "keep"}:
        return
    for column in coded:
        about_work = column.says(said.KIND) and not column.says(said.ASSET | said.REASON | said.PLACE)
        if about_work and 1 < len(column.values) <= 12 and column.share(said.CAUSE.within) < 0.5:
            note = (
                f"none of {quoted(list(column.values), 12)} is known to be preventive maintenance, so all "
                "are failures."
            )
            guess.unsure.append(("planned", f"Column '{column.name}': {note} List any such in `planned`."))
            return


def guess_category(guess: Guess, least: float = 1.0) -> None:
    """A column of codes that scores `least`, else one of free text for keywords to sort."""
    failures = guess.failures()
    labels = [column for column in guess.free if column.is_label and not column.is_flag]
    labels = [column for column in labels if column.is_whole or not column.is_number]
    scores = {column: _score(guess, column, failures) for column in labels if _is_coded(column, failures)}
    named = bool(scores) and _header_score(max(scores, key=scores.__getitem__)) > 0
    if not guess.pick("category", scores, least, named) and "description" not in guess.fields:
        texts = {
            column: 4.0 * column.says(said.REASON)
            + 3.0 * column.says(said.TEXT)
            + column.share(said.CAUSE.within)
            for column in labels
            if not column.is_number
            and len(np.unique(column.codes[failures])) > 1
            and not column.says(said.ASSET | said.PLACE | said.ASIDE)
        }
        guess.pick("description", texts, 0.5)


def _is_coded(column: ColumnProfile, failures: Bools) -> bool:
    """Whether its values come from a list. Under a header of free text they must repeat to show it."""
    distinct, rows = len(np.unique(column.codes[failures])), int(failures.sum())
    if column.says(said.TEXT) and not column.says(said.LABEL | said.REASON):
        return distinct <= min(12, rows / 5)
    return distinct <= rows / 3 or (
        distinct <= _MOST_CODES and not column.is_wordy and _header_score(column) > 0
    )


def _header_score(column: ColumnProfile) -> float:
    about_asset = column.says(said.ASSET | said.PLACE)
    if column.says(said.REASON) and not column.says(said.STATUS | said.COST):
        return -5.0 if column.says(said.ASIDE) else 5.0
    if column.says(said.DOWNTIME) and column.says(said.LABEL | said.KIND | said.CATEGORY):
        return 4.5 if not column.is_unique and not column.says(said.ASIDE) else -5.0
    if column.says(said.ASIDE | said.STATUS | said.STATE | said.COST | said.LASTING | said.TIME):
        return -5.0
    if column.says(said.CATEGORY | said.PART):
        return 0.0 if about_asset and not column.says(said.PART) else 4.0
    if about_asset:
        return -2.0
    if column.says(said.KIND | said.TEXT):
        return 2.5
    return 1.5 if column.says(said.EVENT) else 0.0


def _score(guess: Guess, column: ColumnProfile, failures: Bools) -> float:
    codes = column.codes[failures]
    filled = codes[codes >= 0]
    distinct = len(np.unique(filled))
    score = (
        _header_score(column) + 2 * column.share(said.CAUSE.within) - 3 * column.share(said.PROGRESS.within)
    )
    score += 0.5 - column.is_number - 4 * (1 - len(filled) / max(len(codes), 1)) - (distinct > _MOST_CODES)
    score += 0.6 * (not column.is_number and 2 < distinct <= 30)
    if distinct < 2 and len(codes) > 1:
        return min(score - 5, 1.0)
    if any(column.name in guess.keys.get(rule, {}) for rule in ("keep", "drop", "planned")):
        score -= 2 * column.share(said.UNPLANNED.within) + 0.5
    for unit in guess.fields.get("unit", ())[-1:]:
        # What never changes for a unit is a fact about the unit, such as its type.
        units = unit.codes[failures]
        pairs = len(np.unique(units * (column.distinct + 1) + codes))
        score -= 4 * (pairs == len(np.unique(units)) <= len(units) - 5)
    return score


def _theme(text: str) -> str | None:
    found = re.findall(r"[^\W\d_]+", key(text))
    return next(
        (
            name
            for name, stems in said.THEMES.items()
            if any(w.startswith(tuple(stems.split())) for w in found)
        ),
        None,
    )


def propose_categories(codes: Mapping[str, int], descriptions: Iterable[str]) -> dict[str, list[str]]:
    """A few codes need no table. Of many, those that words can group are grouped, and the commonest of the
    rest stay. Free text gets keywords."""
    common = [code for code, _ in Counter(codes).most_common() if key(code) != "other"]
    table: dict[str, list[str]] = {}
    for code in common if len(common) > _FEW_CATEGORIES else ():
        if theme := _theme(code):
            table.setdefault(theme, []).append(code)
    grouped = {code for listed in table.values() for code in listed}
    rest = [code for code in common if code not in grouped and "*" not in code]
    if table:
        rest = [code for code in rest if codes[code] >= _OWN_SHARE * sum(codes.values())]
    table |= {code: [code] for code in rest[:_FEW_CATEGORIES]}
    text = key(" ".join(descriptions))
    for theme, stems in said.THEMES.items():
        if found := [f"*{stem}*" for stem in stems.split() if re.search(rf"\b{stem}", text)]:
            table.setdefault(theme, []).extend(found)
    # A table that regroups nothing would only make a system expect failures in other units' categories.
    regroups = table and table != {code: [code] for code in common}
    return table | {"other": ["*"]} if regroups else {}
