"""The card of a plant with several systems."""

from collections.abc import Iterator, Sequence

from sojourn.reports.first_screen import ahead, assets, steady_state
from sojourn.reports.first_screen.cards import Card, Finding
from sojourn.reports.first_screen.subjects import assets_lead, is_draft, outlook_of
from sojourn.reports.outlook.tables import NAMES
from sojourn.reports.rounding import number
from sojourn.reports.tables.plant import overview
from sojourn.reports.typed_table import Cell, Table
from sojourn.schemas.helpers.wording import counted, first_few
from sojourn.schemas.results.document import Results
from sojourn.schemas.results.outlook import Counted, Outlook
from sojourn.schemas.results.systems import SystemResult

WHOLE_PLANT = "The whole plant"
_MOST_NAMED = 3
_Systems = Sequence[tuple[str, SystemResult]]


def plant_card(results: Results) -> Card:
    """A line for each system, most down time first, and the chart of the first."""
    found = sorted((results.systems or {}).items(), key=lambda item: -_down_hours(item[1]))
    figures, description = [], ""
    if series := results.series:
        figures.append(steady_state.tiles(series, results.currency))
        description = f"Up only while all of these are up: {first_few(series.systems, 12)}."
    if results.overall and assets_lead(results):
        figures = [assets.tiles(results.overall, results)]
    drawn_for, outlook = next(((name, o) for name, s in found if (o := outlook_of(s))), ("", None))
    table = _outlooks(found, outlook, results) if outlook else overview(results)
    changes = [
        f"{name}: {change.message}" for name, s in found if s.outlook for change in s.outlook.changes[:1]
    ]
    findings = [
        ahead.down_now({name: s.outlook for name, s in found if s.outlook}, results),
        _first_of(ahead.CHANGED, changes) if changes else assets.trend(results),
        assets.worst(results),
        _first_of(
            "What to do", list(_moves(found)) or ["No change is clearly better, or none could be weighed."]
        ),
    ]
    return Card(WHOLE_PLANT, description, figures, list(filter(None, findings)), outlook, drawn_for, table)


def _down_hours(system: SystemResult) -> float:
    spread = system.outlook.down_hours if system.outlook else None
    return spread.mean if spread else system.down_hours_per_year.value or 0.0


def _moves(systems: _Systems) -> Iterator[str]:
    for name, system in systems:
        for move in system.advice.moves if system.advice else ():
            if system.advice and move.name == system.advice.best:
                saved = move.down_hours_saved_per_year.value or 0.0
                effect = f"{'saves' if saved >= 0 else 'adds'} {number(abs(saved), 2)} down hours a year"
                yield f"For {name}: {move.name} ({effect})."


def _first_of(question: str, sentences: Sequence[str]) -> Finding:
    more = len(sentences[_MOST_NAMED:])
    rest = [f"For {counted(more, 'more system')}, see the report's sections."] if more else []
    return Finding(question, "", " ".join([*sentences[:_MOST_NAMED], *rest]))


def _outlooks(systems: _Systems, first: Outlook, results: Results) -> Table:
    quantities: Sequence[Counted] = ("down_hours", "failures") if first.failures else ("unit_failures",)

    def cells(system: SystemResult) -> list[Cell]:
        if (outlook := outlook_of(system)) is None:
            return [*[None] * (len(quantities) + 1), "no outlook"]
        spreads = (getattr(outlook, key) for key in quantities)
        return [
            *(s and f"{number(s.mean, 2)} ({number(s.p10, 2)} to {number(s.p90, 2)})" for s in spreads),
            next((ahead.per_cent(c) for c in outlook.chance_of_failure if c.days == 30), None),
            outlook.record.verdict.replace("-", " ") if outlook.record else None,
        ]

    rows: list[list[Cell]] = [[name + " (draft)" * is_draft(name, results), *cells(s)] for name, s in systems]
    columns = ["System", *(NAMES[key] for key in quantities), "Chance in 30 days", "Record"]
    note = "Means, with the range that holds four periods in five. A rare outcome's mean can lie above it."
    return Table(ahead.title_of(first, results.timezone), columns, rows, note)
