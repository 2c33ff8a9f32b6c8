"""What a file's cells cannot say one by one: its date order and decimal mark. All its rows decide."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sojourn.pipelines.reading.layout import Table
from sojourn.pipelines.reading.sources.cells import Ints, Mask, Texts
from sojourn.pipelines.reading.values.dates import NO_TIME, readings
from sojourn.pipelines.reading.values.numbers import decimal_evidence
from sojourn.pipelines.reading.values.shapes import Shape
from sojourn.schemas.errors import InputError
from sojourn.schemas.logs import TIME_FIELDS, DateOrder

_ORDERS: tuple[DateOrder, DateOrder] = ("day-first", "month-first")
# A few dates against the file's order are slips, for the quarantine. More are a mixture of orders.
_SLIPS = 0.1


@dataclass(frozen=True)
class Conventions:
    order: DateOrder
    decimals: dict[str, str]


@dataclass
class DateVotes:
    """Counts of the dates that fit each order, and of those that fit one alone, with an example of each."""

    fitting: Counter[DateOrder] = field(default_factory=Counter)
    alone: Counter[DateOrder] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    spans: dict[DateOrder, tuple[int, int]] = field(default_factory=dict)

    def add(self, place: str, lines: Ints, column: Texts) -> None:
        def note(kind: str, shape: Shape, rows: Mask) -> None:
            if kind not in self.examples and rows.any():
                first = int(rows.argmax())
                self.examples[kind] = f"'{shape.cells[first]}' ({place}, line {lines[shape.rows[first]]})"

        for shape, dates in readings(column):
            fits = {order: days != NO_TIME for order, days in dates.items()}
            for order, days in dates.items():
                self._widen(order, days[fits[order]])
            for order, other in (_ORDERS, _ORDERS[::-1]):
                self.alone[order] += int(np.count_nonzero(fits[order] & ~fits[other]))
                note(order, shape, fits[order] & ~fits[other])
            both = fits["day-first"] & fits["month-first"]
            note("both", shape, both & (dates["day-first"] != dates["month-first"]))
            note("year-first", shape, fits.get("year-first", both[:0]))

    def _widen(self, order: DateOrder, days: Ints) -> None:
        if len(days):
            self.fitting[order] += len(days)
            low, high = self.spans.get(order, (days[0], days[0]))
            self.spans[order] = (min(low, days.min()), max(high, days.max()))

    def candidates(self) -> list[DateOrder]:
        """The orders that could be the file's, likeliest first; none if it mixes them.

        24-01-15 fits year-first as well as day-first. Days read as years scatter a log over decades, so
        year-first stays in the running only if it gives the shorter log.
        """
        best, other = sorted(_ORDERS, key=lambda order: -self.alone[order])
        if self.alone[other] > _SLIPS * self.alone[best]:
            orders = []
        else:
            orders = [best, other] if not self.alone[best] and "both" in self.examples else [best]
        if self.fitting["year-first"] < max(1, (1 - _SLIPS) * self.fitting[best]):
            return orders
        length = {order: high - low for order, (low, high) in self.spans.items()}
        if best not in length:
            return ["year-first"]
        return ["year-first", *orders] if length["year-first"] < length[best] else orders

    def decide(self, file: str, stated: DateOrder | None) -> DateOrder:
        if stated:
            self._check_stated(file, stated)
            return stated
        orders = self.candidates()
        if not orders:
            raise InputError(
                f"{file}: some dates are day-first, as {self.examples['day-first']}, and some month-first, as "
                f"{self.examples['month-first']}. Write them one way, or if the odd ones are slips, set "
                "`date_order` in [[logs]] to put those in quarantine."
            )
        if len(orders) > 1:
            example = self.examples["year-first" if "year-first" in orders else "both"]
            settings = " or ".join(f'date_order = "{order}"' for order in orders)
            raise InputError(
                f"{file}: dates such as {example} can be read in more than one order, and no row settles it. "
                f"Set {settings} in [[logs]]."
            )
        return orders[0]

    def _check_stated(self, file: str, stated: DateOrder) -> None:
        """Under the wrong order some dates fail, but the others would be misread in silence."""
        if stated == "year-first":
            return
        other = _ORDERS[stated == "day-first"]
        if self.alone[other] > max(self.alone[stated], _SLIPS * self.fitting[other]):
            raise InputError(
                f'{file}: date_order is "{stated}", but dates such as {self.examples[other]} are {other}. '
                "Correct `date_order` in [[logs]], or give this file a [[logs]] table of its own."
            )


@dataclass
class _MarkVotes:
    proved: set[str] = field(default_factory=set)
    doubtful: dict[str, str] = field(default_factory=dict)

    def add(self, place: str, lines: Ints, column: Texts) -> None:
        proved, doubtful = decimal_evidence(column)
        self.proved |= proved
        for mark, (row, text) in doubtful.items():
            self.doubtful.setdefault(mark, f"{place}, line {lines[row]}: '{text}'")

    def decide(self, name: str, separator: str) -> str:
        if len(self.proved) == 1 or not self.doubtful:
            return next(iter(sorted(self.proved)), ".")
        if not self.proved and len(self.doubtful) == 1:
            # Semicolons are the separator of countries that write 1.234 for a thousand and more.
            if "." in self.doubtful and separator != ";":
                return "."
            if name == "cost":  # Money does not have three decimals.
                return "," if "." in self.doubtful else "."
        raise InputError(
            f"{next(iter(self.doubtful.values()))} may have a decimal mark or a mark between thousands, and no "
            'row settles it. Set decimal = "," or decimal = "." in [[logs]].'
        )


def find_conventions(file: str, tables: Sequence[Table]) -> Conventions:
    """The conventions of one file's sheets. Raises InputError where they are in doubt."""
    log, dates = tables[0].log, DateVotes()
    numeric = ("cost", "hours", "duration", *(TIME_FIELDS if log.origin else ()))
    marks = {name: _MarkVotes() for name in numeric}
    voters: dict[str, DateVotes | _MarkVotes] = {**dict.fromkeys(TIME_FIELDS, dates), **marks}
    for table in tables:
        columns = {
            name: positions[0]
            for name, positions in table.binding.fields.items()
            if name in voters and not (log.decimal and name in marks)
        }
        for chunk in table.sheet.chunks:
            cells = chunk.read(columns.values())
            cells = cells.only(cells.lines > table.binding.header.line)
            for name, position in columns.items():
                voters[name].add(table.place, cells.lines, cells.text(position))
    separator = tables[0].sheet.separator
    decimals = {name: log.decimal or votes.decide(name, separator) for name, votes in marks.items()}
    return Conventions(dates.decide(file, log.date_order), decimals)
