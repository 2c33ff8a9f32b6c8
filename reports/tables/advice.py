"""Tables of the advice. Gains after a move's cost and before it are never ranked in one list."""

from collections.abc import Sequence

from sojourn.reports.rounding import Figure
from sojourn.reports.typed_table import Cell, Table, figure, rough
from sojourn.reports.vocabulary import with_unit
from sojourn.schemas.results.advice import Advice, Move
from sojourn.schemas.results.systems import SystemResult

PRICED, UNPRICED, TARGETS = "Moves with a known cost", "Moves", "What an improvement would be worth"
_NOTES = {
    PRICED: "Best first, each after its own cost.",
    UNPRICED: "Best first. A gain is before the move's own cost, and so the most that is worth paying.",
    TARGETS: "These are not orders: they show where it would pay to look for a remedy.",
}


def lists(advice: Advice | None) -> dict[str, list[Move]]:
    """The moves by the title of their list."""
    found: dict[str, list[Move]] = {}
    for move in advice.moves if advice else ():
        title = TARGETS if move.role == "sensitivity" else PRICED if move.net_gain_per_year else UNPRICED
        found.setdefault(title, []).append(move)
    return found


def one_list(title: str, listed: Sequence[Move], currency: str) -> Table:
    ranks = {move.name: rank for rank, move in enumerate(listed, start=1)}
    rows: list[list[Cell]] = [
        [
            f"{rank}. {move.name}",
            Figure(move.down_hours_saved_per_year),
            figure(move.gain_per_year) if move.gain_per_year != move.net_gain_per_year else None,
            figure(move.net_gain_per_year),
            figure(move.break_even_price),
            rough(move.payback_years),
            "no verdict" if move.doubt else move.verdict.replace("-", " "),
            "; ".join(move.worse),
            ", ".join(f"no. {ranks[name]}" if name in ranks else name for name in move.ties_with),
            move.method + ", coarse" * move.coarse,
        ]
        for rank, move in enumerate(listed, start=1)
    ]
    money = [with_unit(name, currency) for name in ("Gain a year", "Gain after its cost", "Break-even price")]
    columns = ["Move", "Down hours saved a year", *money, "Payback, years", "Verdict", "Makes worse"]
    note = _NOTES[title] if title != UNPRICED or any(m.gain_per_year for m in listed) else "Best first."
    if any(move.break_even_price for move in listed):
        note += " The break-even price is for one preventive job or test."
    return Table(title, [*columns, "Cannot be told from", "Method"], rows, note)


def moves(system: SystemResult, currency: str) -> Table:
    """All the lists, one under another."""
    tables = [one_list(title, listed, currency) for title, listed in lists(system.advice).items()]
    rows: list[list[Cell]] = [[*row, table.title] for table in tables for row in table.rows]
    columns = [*one_list(UNPRICED, (), currency).columns, "List"]
    return Table("Moves", columns, rows, "Each list is ranked by itself. Ranges are on the difference.")


def curves(system: SystemResult, currency: str) -> Table:
    rows: list[list[Cell]] = [
        [
            f"{curve.kind} {curve.category}".strip(),
            point.value,
            curve.unit,
            *map(rough, (point.down_hours_per_year, point.cost_per_year)),
        ]
        for curve in (system.advice.curves if system.advice else ())
        for point in curve.points
    ]
    columns = ["Setting", "Value", "Unit", "Down hours a year", with_unit("Cost a year", currency)]
    return Table("Intervals and stocks", columns, rows, "At the fitted values. Cost includes lost revenue.")


def sensitivities(system: SystemResult, currency: str) -> Table:
    rows: list[list[Cell]] = [
        [item.input, rough(item.down_hours_per_year), rough(item.profit_per_year), item.key, item.note]
        for item in (system.advice.sensitivities if system.advice else ())
    ]
    columns = ["Input", "Down hours a year", with_unit("Profit a year", currency), "Key", "Note"]
    return Table("Sensitivities", columns, rows, "The change when one input rises by 10%.")
