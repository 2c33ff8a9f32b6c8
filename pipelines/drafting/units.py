"""Which column names the unit: a repeating name whose rows seldom overlap in time."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sojourn.pipelines.drafting import vocabulary as said
from sojourn.pipelines.drafting.guess import ColumnProfile, Guess, instead, shown
from sojourn.pipelines.drafting.times import RowSpans
from sojourn.pipelines.drafting.vocabulary import Words
from sojourn.pipelines.reading.exports import Export
from sojourn.pipelines.reading.log_table import UNIT_LINE, Header
from sojourn.schemas.helpers.arrays import Ints

_PLAIN = 5.0
_SHUFFLES = 4
_OTHER_FIELD = said.KIND | said.CATEGORY | said.STATUS | said.STATE | said.COST | said.LASTING | said.METER
_NO_NAME = said.CAUSE | said.PLANNED | said.CANCELLED | said.PROGRESS
_ORDINAL = re.compile(r"(u|g|gt|unit|no|nr|#)?\W*\d\d?", re.IGNORECASE)
_PERIOD = Words(
    "sheet tabelle feuil* hoja table data log q jan* feb* mar* apr* may jun* jul* aug* sep* oct* nov* dec*"
)


def overlaps(codes: Ints, spans: RowSpans) -> int:
    """How many rows begin during an earlier row with the same code."""
    rows = np.flatnonzero((codes >= 0) & (np.nan_to_num(spans.length) > 0) & ~np.isnan(spans.start))
    rows = rows[np.argsort(spans.start[rows], kind="stable")]
    ends = pd.Series(spans.start[rows] + spans.length[rows]).groupby(codes[rows]).cummax()
    return int(np.sum(spans.start[rows] < ends.groupby(codes[rows]).shift().to_numpy() - 1e-6))


def _by_chance(codes: Ints, spans: RowSpans, within: Ints | None = None) -> float:
    """The overlaps of the same codes dealt to the rows at random, each `within` its group if given."""
    generator, groups = np.random.default_rng(0), 0 if within is None else within * (codes.max() + 1)
    return float(np.mean([overlaps(groups + generator.permutation(codes), spans) for _ in range(_SHUFFLES)]))


def guess_unit(guess: Guess, spans: RowSpans | None, header: Header, exports: Sequence[Export]) -> None:
    """A column, else a line above the header, the sheet's name or, last of all, the file's."""
    scores = {
        column: _header_score(column) + _content_score(column, spans)
        for column in guess.free
        if column.is_label
        and not column.is_flag
        and (column.is_whole or not column.is_number or _is_named(column))
    }
    best = max(scores, key=scores.__getitem__, default=None)
    named = bool(best and _is_named(best) and best.distinct > 1)
    lines = [" ".join(filter(None, row)) for row in header.above]
    sheets = [sheet.name for sheet in exports[0].sheets if sheet.chunks and sheet.name and not sheet.header]
    by_sheet = len(sheets) > 1 and not any(
        _PERIOD.within(name) or re.search(r"20\d\d", name) for name in sheets
    )
    if not named and any(re.search(UNIT_LINE, line, re.IGNORECASE) for line in lines):
        guess.keys["unit_from"] = "line"
    elif unit := guess.pick("unit", scores, _PLAIN if by_sheet and not named else 0.5, named):
        _qualify(guess, unit, spans)
    else:
        source = guess.keys["unit_from"] = "sheet" if by_sheet else "file"
        note = f"No column seems to name the unit, so each {source}'s name is taken."
        guess.unsure.append(("unit_from", f"{note} {instead([best] if best else [])}"))


def _is_named(column: ColumnProfile) -> bool:
    return _header_score(column) >= 3


def _header_score(column: ColumnProfile) -> float:
    if column.says(said.ASSET):
        if column.says(_OTHER_FIELD | said.OTHER_HOURS | said.DOWNTIME) or column.says(
            said.ASIDE | said.CLERICAL
        ):
            return -1.0 if column.says(said.KIND | said.CATEGORY | Words("model make")) else -4.0
        if column.says(said.REASON) and not column.says(said.LABEL):
            return 2.0
        return 4.5 if column.says(said.TEXT | said.PLACE | said.PART) else 6.0
    if column.says(said.ASIDE | _OTHER_FIELD | said.REASON | said.DOWNTIME | said.OTHER_HOURS):
        return -5.0
    if column.says(said.PLACE):
        return 3.0
    if column.says(said.TEXT | said.ORDER | said.TIME | said.START | said.END):
        return -3.0
    return 1.0 if column.says(said.LABEL) else 0.0


def _content_score(column: ColumnProfile, spans: RowSpans | None) -> float:
    named, rows = _is_named(column), len(column.codes)
    score = -6 * (1 - column.filled) - 0.01 * column.position
    if column.distinct == 1 and rows > 1:
        return score - (3.0 if named else 1.0)
    repeats = column.distinct <= 0.7 * column.filled * rows
    score += 1.0 if repeats else -0.5 if named else -3.0
    numbered = column.share(lambda value: re.search(r"\d", value) and len(value) <= 40)
    if named:
        # Of two such columns the finer is the unit, and of two that are alike the one that reads better.
        score += 0.6 * np.log(min(column.distinct, rows / 2 + 1)) + 0.1 * column.says(Words("name nom*"))
        score += 0.5 * numbered - 3 * column.share(_NO_NAME.within) * (1 - numbered) * (
            not column.says(said.ASSET)
        )
    else:
        patterns = Counter(re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", value)) for value in column.values)
        score += (
            numbered * (0.5 if column.is_number else 1.5) + 0.5 * max(patterns.values()) / patterns.total()
        )
        score += _evenness(column.codes) + 0.15 * np.log(min(column.distinct, 30)) - 3 * column.is_wordy - 1
        score -= 3 * column.share(_NO_NAME.within) * (1 - 0.7 * numbered)
        if spans and column.is_number and _measures_length(column, spans):
            return -10.0
    if spans and (chance := _by_chance(column.codes, spans)):
        found = overlaps(column.codes, spans)
        score += np.clip(4 * (chance - found) / (chance + 3), -1 if named else -2, 4) - 2 * found / rows
    return float(score)


def _evenness(codes: Ints) -> float:
    """Entropy over its most. Units share the rows more evenly than causes do."""
    shares = np.bincount(codes[codes >= 0]) / np.sum(codes >= 0)
    return float(-np.sum(shares * np.log(shares)) / np.log(len(shares))) if len(shares) > 1 else 0.0


def _measures_length(column: ColumnProfile, spans: RowSpans) -> bool:
    both = pd.DataFrame({"number": column.numbers, "length": spans.length}).dropna().rank()
    return len(both) > 5 and bool(both.nunique().min() > 1) and both["number"].corr(both["length"]) > 0.9


def _qualify(guess: Guess, unit: ColumnProfile, spans: RowSpans | None) -> None:
    """Where each plant has its unit 1, the unit is both columns."""
    for place in guess.free:
        if not (place.says(said.PLACE | said.ASSET) and _is_named(place) and place.filled > 0.95):
            continue
        both = unit.codes * (place.distinct + 1) + place.codes + 1
        if place.is_unique or len(np.unique(both)) < 1.3 * max(unit.distinct, place.distinct):
            continue
        parted = spans and _by_chance(place.codes, spans, unit.codes) >= 3 + 5 * overlaps(both, spans)
        if parted or unit.share(_ORDINAL.fullmatch) > 0.9:
            guess.fields["unit"] = [place, unit]
            guess.unsure = [entry for entry in guess.unsure if entry[0] != "unit"]
            guess.check("unit", [unit], ", since the same name is used in several places")
        elif place.says(said.PLACE):
            note = f"The same unit is found under several values of {shown([place])}. If those are different "
            guess.unsure.append(("unit", f'{note}units, write unit = ["{place.name}", "{unit.name}"].'))
        return
