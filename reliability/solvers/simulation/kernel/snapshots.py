"""Copies of the plant's state."""

from sojourn.reliability.solvers.simulation.kernel.jit import compiled
from sojourn.reliability.solvers.simulation.record import Sim
from sojourn.schemas.helpers.arrays import Ints


@compiled
def save(sim: Sim, words: Ints, snapshots: Ints, which: int) -> None:
    """Copy the plant's state. `words` is the memory of `sim`, and the `snapshots` lie end to end."""
    at = which * sim.run.snapshot_words
    for place in range(sim.run.spans):
        span = sim.spans[place]
        _copy(words, span.start, snapshots, at, span.words)
        at += span.words
    sim.run.work += sim.run.copy_work


@compiled
def restore(sim: Sim, words: Ints, snapshots: Ints, which: int) -> None:
    at = which * sim.run.snapshot_words
    for place in range(sim.run.spans):
        span = sim.spans[place]
        _copy(snapshots, at, words, span.start, span.words)
        at += span.words
    sim.run.work += sim.run.copy_work


@compiled
def _copy(source: Ints, start: int, target: Ints, to: int, count: int) -> None:
    for place in range(count):
        target[to + place] = source[start + place]
