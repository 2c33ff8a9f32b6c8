"""A state table in words: its assumptions, how it was solved, and the warnings on it."""

from collections.abc import Sequence

from sojourn.schemas.errors import LimitError
from sojourn.schemas.results.common import Notice
from sojourn.schemas.state_table import StateTable

NEVER_FAILS = Notice(
    code="never-fails",
    message="The system may never reach a down state, so it has no finite MTSF. If it should, check the "
    'rates and mark the down states with status = "down".',
)


def describe(table: StateTable) -> tuple[str, list[str]]:
    """One sentence on the table, and its assumptions."""
    graph = table.states
    down = int(graph.down.sum())
    sentence = f"A diagram of {len(graph.names):,} states, {len(graph.names) - down:,} up and {down:,} down."
    assumptions = [
        f"The system starts in state {graph.names[0]}, with every job and clock new.",
        "Only the moves in the table can happen. Each rate is constant, and all times are independent.",
        "Every job and clock starts again at each change of state."
        if table.restart
        else "A job or clock goes on while the next state lists it too, unless the table restarts it. "
        "One that is broken off starts again later with a new, independent time.",
    ]
    if table.jobs:
        assumptions.append(
            "A visit is an idle crew starting work. One that goes straight to another job makes none."
        )
    if graph.capacity.slot.any() or (graph.capacity.weight != 1).any():
        assumptions.append("A degraded state counts as up, and earns its share of the revenue.")
    if table.note:
        assumptions.append(" ".join(table.note.split()))
    return f"{table.title.rstrip('.')}. {sentence}" if table.title else sentence, assumptions


def solved(*, markov: bool, overlapping: bool) -> str:
    if markov:
        return "Every time is exponential, so the table was solved exactly as a Markov chain."
    more = ", with quadrature over the common age of the times that run at once" * overlapping
    return f"The table was solved exactly, as a chain of regeneration points{more}."


def simulated(events: int, seed: int) -> str:
    return f"The table was simulated for {events:,} events with seed {seed}."


def simulated_instead(objection: LimitError) -> Notice:
    message = f"The table was simulated, because no exact method here applies. {objection}"
    return Notice(code="table-simulated", message=message)


def unsettled(precision: float, events: int, failures: int, *, too_few: bool) -> Notice:
    message = (
        f"The simulation ended after {events:,} events without reaching ±{100 * precision:g}%. Its estimates "
        f"rest on {failures:,} system failures"
    )
    if too_few:
        message += ", too few to trust them or their intervals. Solve the table exactly if it can be."
    else:
        message += ". Go by their intervals."
    return Notice(code="precision-not-reached", message=message, serious=too_few)


def unused(table: StateTable, name: str) -> str:
    instead = table.replaced_users(name)
    if not instead:
        return f"'{name}' has no effect, because nothing in {table.name} uses it. Check the name."
    return (
        f"'{name}' has no effect, because {' and '.join(instead)} no longer depends on it. "
        "Set one or the other."
    )


def of_parameters(table: StateTable, ignored: Sequence[str], unpriced: Sequence[str]) -> list[Notice]:
    notices = [Notice(code="unused-parameter", message=unused(table, name)) for name in ignored]
    if unpriced:
        message = (
            f"Profit is not given, because there is no value for {', '.join(unpriced)}. Give each one in "
            f"`parameters`, as in {unpriced[0]} = 100; 0 will do for an amount that does not apply."
        )
        notices.append(Notice(code="missing-prices", message=message))
    return notices
