"""Finding a sheet's header among its first rows, and in it the columns that a log maps."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from sojourn.pipelines.reading.cells import Sheet
from sojourn.pipelines.reading.sheets.presets import PresetRule, preset_of
from sojourn.pipelines.reading.values.words import key, matcher, squashed, tidy
from sojourn.schemas.errors import nearest
from sojourn.schemas.logs import FIELDS, Kind, Log

HEAD_ROWS = 100
# An export from before one of these was added to the layout still reads.
DISPENSABLE = ("cost", "repair_started_at", "description")
_REQUIRED: dict[Kind, tuple[str, ...]] = {
    "orders": ("unit",),
    "states": ("unit", "at", "state"),
    "events": ("unit", "at", "event"),
    "meters": ("unit", "at", "hours"),
}
_ENDS = ("restored_at", "duration")


def _without_brackets(header: str) -> str:
    return squashed(re.sub(r"[(\[][^()\[\]]*[)\]]\s*$", "", key(header)))


@dataclass(frozen=True)
class Header:
    """A row taken as the header, with the rows `above` it and the one `below`."""

    names: Sequence[str]
    line: int = 0
    above: Sequence[Sequence[str]] = ()
    below: tuple[int, Sequence[str]] = (0, ())

    @cached_property
    def groups(self) -> list[str]:
        """For each column, the name that spans it in the row above."""
        groups, group = [], ""
        for position in range(len(self.names)):
            if self.above and position < len(self.above[-1]):
                group = self.above[-1][position] or group
            groups.append(group)
        return groups

    @cached_property
    def _lookups(self) -> list[tuple[Callable[[str], str], list[str]]]:
        return [
            (tidy, [tidy(name) for name in self.names]),
            (key, [key(name) for name in self.names]),
            (squashed, [squashed(name) for name in self.names]),
            (squashed, [_without_brackets(name) for name in self.names]),
            (
                squashed,
                [squashed(g + name) if name else "" for g, name in zip(self.groups, self.names, strict=True)],
            ),
        ]

    def find(self, wanted: str) -> list[int]:
        """The columns of the closest spelling. "Date #2" is the second Date, and "End Date" one under End."""
        numbered = re.fullmatch(r"(.+?) ?#(\d+)", wanted)
        for spell, names in self._lookups:
            if (name := spell(wanted)) and name in names:
                return [position for position, other in enumerate(names) if other == name]
        if not numbered:
            return []
        return self.find(numbered[1])[int(numbered[2]) - 1 : int(numbered[2])]


@dataclass(frozen=True)
class RowFilter:
    """One entry of `keep`, `drop` or `planned`. `values` is empty for a preset's."""

    position: int
    header: str
    values: Sequence[str | bool]
    test: Callable[[str], bool]


@dataclass
class ColumnMap:
    """Where a log's columns are under one header, and what it asks for that is not there.

    `idle` has, by the plant file's key, the preset's rules that lack their column.
    """

    header: Header
    fields: dict[str, tuple[int, ...]] = field(default_factory=dict)
    rules: dict[str, list[RowFilter]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    absent: dict[str, str] = field(default_factory=dict)
    idle: dict[str, PresetRule] = field(default_factory=dict)

    @property
    def positions(self) -> set[int]:
        ruled = {rule.position for rules in self.rules.values() for rule in rules}
        return ruled.union(*self.fields.values())

    @property
    def untimed(self) -> bool:
        """Whether the sheet has failure times alone."""
        return "failed_at" in self.fields and self.fields.keys().isdisjoint(_ENDS)

    def title(self, name: str) -> str:
        """The user's header for one of our names."""
        return " + ".join(tidy(self.header.names[i]) for i in self.fields.get(name, ())) or name


def headers(sheet: Sheet) -> Iterator[Header]:
    """Each row that might be the header."""
    if sheet.header is not None:
        yield Header(sheet.header)
        return
    head = list(islice(_first_rows(sheet), HEAD_ROWS + 1))
    for index, (line, row) in enumerate(head[:HEAD_ROWS]):
        names = [row[0].lstrip("# ") if row[0].startswith("# ") else row[0], *row[1:]]
        below = head[index + 1] if index + 1 < len(head) else (0, [])
        yield Header(names, line, [cells for _, cells in head[:index]], below)


def _first_rows(sheet: Sheet) -> Iterator[tuple[int, list[str]]]:
    for chunk in sheet.chunks:
        cells = chunk.read()
        columns = [column[: HEAD_ROWS + 1].to_pylist() for column in cells.columns.values()]
        for line, *row in zip(cells.lines.tolist(), *columns, strict=False):
            yield line, [cell for cell in row if cell is not None]


def bind(sheet: Sheet, log: Log) -> ColumnMap:
    """The first header that has all the log's columns, else the nearest miss, with its `faults`."""
    misses = []
    for header in headers(sheet):
        binding = _bind(header, log)
        if not binding.faults:
            return binding
        misses.append(binding)
    if not misses:
        return ColumnMap(Header(()), faults=["it has no rows. Export it again."])
    return max(misses, key=lambda miss: (len(miss.positions), sum(map(bool, miss.header.names))))


def _bind(header: Header, log: Log) -> ColumnMap:
    binding, preset = ColumnMap(header), preset_of(log)
    # With unit = "ID", that column is not also the rows' `id`.
    spoken_for = {"id", "duration", "cost"} & {
        key(wanted) for names in log.columns.values() for wanted in names
    }
    for name in FIELDS[log.kind]:
        if name == "unit" and log.unit_from != "column":
            continue
        if name in log.columns:
            _bind_stated(binding, log, name)
        else:
            # A description is mapped only on request, as mapped cells tell duplicates apart.
            own = () if name == "description" or name in spoken_for else (name,)
            # A preset's duration only gives the hours between dates that have no times.
            timed = name == "duration" and len(binding.fields.get("failed_at", ())) > 1
            _bind_first(binding, log, name, (*(() if timed else preset.columns.get(name, ())), *own))
    for name, options in preset.helpers.items():
        if name != "spare_unit" or ("unit" in binding.fields and "unit" not in log.columns):
            found = next(filter(None, (_find(header, log, option) for option in options)), [])
            binding.fields |= {name: (found[0],)} if found else {}
    for name, stated in (("keep", log.keep), ("drop", log.drop), ("planned", log.planned)):
        binding.rules[name] = _rules(binding, log, name, stated)
        own_rule = name in log.model_fields_set
        if (rule := preset.rules.get(name)) and not (own_rule and name == "planned"):
            if found := next(filter(None, (_find(header, log, option) for option in rule.headers)), []):
                binding.rules[name].append(RowFilter(found[0], rule.headers[0], (), matcher(rule.values)))
            elif not own_rule:
                binding.idle[name] = rule
    if not binding.faults:
        binding.faults += _unmapped(binding, log)
    return binding


def _find(header: Header, log: Log, wanted: str) -> list[int]:
    former = [old for old, new in log.renamed.items() if squashed(new) == squashed(wanted)]
    return next(filter(None, map(header.find, (wanted, *former))), [])


def _fault(header: Header, wanted: str, found: list[int], use: str) -> str:
    if found:
        return f"{len(found)} columns are named '{wanted}' ({use}). Say which, as in \"{wanted} #1\"."
    return f"there is no column '{wanted}' ({use}). {nearest(wanted, filter(None, map(tidy, header.names)))}"


def _bind_stated(binding: ColumnMap, log: Log, name: str) -> None:
    found = {wanted: _find(binding.header, log, wanted) for wanted in log.columns[name]}
    wrong = {wanted: positions for wanted, positions in found.items() if len(positions) != 1}
    faults = [_fault(binding.header, w, positions, f"for `{name}`") for w, positions in wrong.items()]
    if wrong and name in DISPENSABLE and not any(wrong.values()):
        binding.absent[name] = faults[0]
    elif wrong:
        binding.faults += faults
    elif found:
        binding.fields[name] = tuple(positions[0] for positions in found.values())


def _bind_first(binding: ColumnMap, log: Log, name: str, options: Sequence[str]) -> None:
    for option in options:
        found = [_find(binding.header, log, wanted) for wanted in option.split(" + ")]
        if all(found) and len({positions[0] for positions in found}) == len(found):
            if twice := next((positions for positions in found if len(positions) > 1), None):
                binding.faults.append(_fault(binding.header, option, twice, f"for `{name}`"))
            binding.fields[name] = tuple(positions[0] for positions in found)
            return


def _rules(
    binding: ColumnMap, log: Log, name: str, stated: Mapping[str, Sequence[str | bool]]
) -> list[RowFilter]:
    rules = []
    for wanted, values in stated.items():
        found = _find(binding.header, log, wanted) or list(binding.fields.get(wanted, ()))
        if len(found) == 1:
            rules.append(RowFilter(found[0], wanted, values, matcher(values)))
        else:
            binding.faults.append(_fault(binding.header, wanted, found, f"in `{name}`"))
    return rules


def _unmapped(binding: ColumnMap, log: Log) -> list[str]:
    lacking = [n for n in _REQUIRED[log.kind] if n not in binding.fields]
    lacking = [f"`{n}`" for n in lacking if n != "unit" or log.unit_from == "column"]
    if log.kind == "orders" and "failed_at" not in binding.fields:
        ends = [f"`{name}`" for name in _ENDS if name not in binding.fields]
        lacking += [" or ".join(["`failed_at`", *(ends if len(ends) == 1 else ())])] if ends else []
    listed = ", ".join([tidy(name)[:60] for name in binding.header.names if name.strip()][:30])
    return [
        f"there is no column for {name}. Name it in `columns`. The header has: {listed}." for name in lacking
    ]
