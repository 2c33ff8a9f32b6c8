"""A small system's states as a diagram."""

from dataclasses import replace

from sojourn.reliability.models.systems import generation
from sojourn.reliability.models.systems.chain import NO_TASK, Chain, TooLarge
from sojourn.reliability.models.systems.layout import Layout
from sojourn.reliability.models.systems.reduction import layout_of
from sojourn.schemas.contradictions import require_complete
from sojourn.schemas.evidence import Diagram, DrawnState
from sojourn.schemas.system import System


def diagram(system: System, max_states: int = 30) -> Diagram | None:
    """The reduced states and the moves between them, or None if there are more than `max_states`.

    The progress of clocks is not drawn. Regeneration points are marked if the process has them throughout.
    """
    require_complete(system)
    layout = replace(layout_of([system]), horizon=None)
    try:
        chain, regenerates = _plain_states(layout, generation.Budget(60 * max_states))
    except TooLarge:
        return None
    process = chain.process
    if process.size > max_states:
        return None
    arrows: dict[tuple[int, int], dict[str, None]] = {}
    for arc, ends in enumerate(zip(process.source.tolist(), process.target.tolist(), strict=True)):
        arrows.setdefault(ends, {})[_label(chain, arc)] = None
    fresh = {0, *process.target[~process.keeps | (not chain.clocks)].tolist()} if regenerates else set()
    states = [
        DrawnState(
            f"S{i}", "up" if share == 1 else "degraded" if share else "down", i in fresh, chain.name(i)
        )
        for i, share in enumerate(chain.capacity)
    ]
    return Diagram(system.name, states, [(*ends, ", ".join(labels)) for ends, labels in arrows.items()])


def _plain_states(layout: Layout, budget: generation.Budget) -> tuple[Chain, bool]:
    """The chain with no timer split into phases, and whether it is Markov regenerative."""
    one_phase = dict.fromkeys(layout.standing_timers, 1)
    try:
        return generation.build(layout, one_phase, budget, up_only=False, depth=None), not one_phase
    except generation.Clash:
        one_phase |= dict.fromkeys(layout.job_timers, 1)
        return generation.build(layout, one_phase, budget, up_only=False, depth=None), False


def _label(chain: Chain, arc: int) -> str:
    if chain.finished[arc] != NO_TASK:
        return f"{chain.tasks[chain.finished[arc]].label} done"
    slot = chain.slots[chain.process.slot[arc]]
    timer = slot.timer or chain.clocks[chain.process.clock[arc]]
    return timer.name + (", no start" if slot.refused else "")
