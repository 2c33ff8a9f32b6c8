"""A state table in words: one sentence, and its assumptions."""

from sojourn.schemas.state_table import StateTable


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
