"""Small array routines that the solvers share. They need no scipy on small inputs, to start quickly."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.reliability.arrays import Bools, Ints

# Real numbers, or complex ones where a Laplace transform is being solved.
Values = NDArray[Any]
_SMALL_GRAPH = 100


def summed(values: Values, index: Ints, size: int) -> Values:
    """result[set, i] = the sum of values[set, k] over all k with index[k] = i."""
    sets = len(values)
    total = np.zeros(sets * size, dtype=values.dtype)
    np.add.at(
        total, index if sets == 1 else (index + size * np.arange(sets)[:, None]).ravel(), values.ravel()
    )
    return total.reshape(sets, size)


class Fan:
    """The arcs that leave each node."""

    def __init__(self, source: Ints, size: int) -> None:
        self._order = source.argsort(kind="stable")
        self.counts = np.bincount(source, minlength=size)
        self._ends = self.counts.cumsum()

    def of(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Every arc out of every one of `nodes`: the position in `nodes`, and the arc."""
        counts = self.counts[nodes]
        position = np.arange(len(nodes)).repeat(counts)
        shift = (self._ends[nodes] - counts.cumsum()).repeat(counts)
        return position, self._order[shift + np.arange(len(position))]


def alike(patterns: Bools) -> Iterator[tuple[Bools, Ints]]:
    """Each distinct row, with the numbers of the rows that equal it."""
    if (patterns == patterns[0]).all():
        yield patterns[0], np.arange(len(patterns))
        return
    groups: dict[bytes, list[int]] = {}
    for row, bits in enumerate(np.packbits(patterns, axis=1)):
        groups.setdefault(bits.tobytes(), []).append(row)
    for rows in groups.values():
        yield patterns[rows[0]], np.array(rows)


def chunks(count: int, floats_each: float, budget: float = 4e6) -> Iterator[slice]:
    """Slices of `count` items, each within a budget of floats."""
    step = max(1, int(budget / max(floats_each, 1)))
    return (slice(start, start + step) for start in range(0, count, step))


def graph(size: int, source: Ints, target: Ints) -> Any:
    """The arcs as a sparse matrix for scipy.sparse.csgraph."""
    from scipy.sparse import csr_array

    return csr_array(
        (np.ones(len(source)), (source.astype(np.int32), target.astype(np.int32))), shape=(size, size)
    )


def level_cuts(order: Ints, parents: Ints) -> list[int]:
    """Where each level starts in the `order` of a breadth-first search, and where the last one ends."""
    position = np.empty(len(order), dtype=np.int64)
    position[order] = np.arange(len(order))
    rising = position[parents[order[1:]]]
    cuts = [0, 1]
    while cuts[-1] < len(order):
        cuts.append(1 + int(rising.searchsorted(cuts[-1])))
    return cuts


def components(size: int, source: Ints, target: Ints, start: int) -> Ints:
    """A label for each node's strongly connected component, or −1 if `start` does not lead to it."""
    if size <= _SMALL_GRAPH:
        paths = np.eye(size)
        paths[source, target] = 1
        for _ in range((size - 1).bit_length()):
            paths = np.minimum(paths @ paths, 1)
        return np.where(paths[start] > 0, (paths * paths.T).argmax(axis=1), -1)
    from scipy.sparse import csgraph

    arcs = graph(size, source, target)
    count, labels = csgraph.connected_components(arcs, connection="strong")
    if count == 1:
        return np.zeros(size, dtype=np.int64)
    reached = csgraph.breadth_first_order(arcs, start, return_predecessors=False)
    found = np.full(size, -1)
    found[reached] = labels[reached]
    return found
