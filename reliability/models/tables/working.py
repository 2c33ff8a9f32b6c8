"""The working of the regenerative point technique, in numbers and in formulas."""

from typing import Any

from sojourn.reliability.models.tables.compiling import compiled
from sojourn.schemas.errors import LimitError
from sojourn.schemas.state_table import StateTable

MAX_FORMULA_STATES = 100
MAX_FORMULA_MOVES = 400


def formulas(table: StateTable) -> dict[str, Any]:
    """Closed forms of the measures, as lines that each use only parameters, laws and the lines before."""
    _limit(table, "formulas", MAX_FORMULA_STATES, MAX_FORMULA_MOVES)
    from sojourn.reliability.models.tables.symbolic.measures import closed_forms

    return closed_forms(compiled([table]))


def _limit(table: StateTable, what: str, states: int, moves: int) -> None:
    graph = table.states
    if len(graph.names) > states or len(graph.source) > moves:
        raise LimitError(
            f"{table.name} has {len(graph.names):,} states and {len(graph.source):,} moves, and the limit for "
            f"{what} is {states:,} states and {moves:,} moves. Solve it without that option."
        )
