"""Small array routines that the solvers share. They need no scipy on small inputs, to start quickly."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np

from sojourn.schemas.helpers.arrays import Bools, Ints, Values

# From this length, a call for each row costs less than one index into all rows.
_LONG_ROW = 2000


def summed(values: Values, index: Ints, size: int) -> Values:
    """result[set, i] = the sum of values[set, k] over all k with index[k] = i."""
    total = np.zeros((len(values), size), dtype=values.dtype)
    if len(values) == 1 or len(index) > _LONG_ROW:
        for sums, row in zip(total, values, strict=True):
            np.add.at(sums, index, row)
    else:
        np.add.at(total.ravel(), (index + size * np.arange(len(values))[:, None]).ravel(), values.ravel())
    return total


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


def grouped(keys: Iterable[Hashable]) -> list[list[int]]:
    """The positions of each distinct key."""
    groups: dict[Hashable, list[int]] = {}
    for position, key in enumerate(keys):
        groups.setdefault(key, []).append(position)
    return list(groups.values())


def alike(patterns: Bools) -> Iterator[tuple[Bools, Ints]]:
    """Each distinct row, with the numbers of the rows that equal it."""
    if (patterns == patterns[0]).all():
        yield patterns[0], np.arange(len(patterns))
        return
    for rows in grouped(bits.tobytes() for bits in np.packbits(patterns, axis=1)):
        yield patterns[rows[0]], np.array(rows)


def chunks(count: int, floats_each: float, budget: float = 4e6) -> Iterator[slice]:
    """Slices of `count` items, each within a budget of floats."""
    step = max(1, int(budget / max(floats_each, 1)))
    return (slice(start, start + step) for start in range(0, count, step))


def level_cuts(order: Ints, parents: Ints) -> list[int]:
    """Where each level starts in the `order` of a breadth-first search, and where the last one ends."""
    position = np.empty(len(order), dtype=np.int64)
    position[order] = np.arange(len(order))
    rising = position[parents[order[1:]]]
    cuts = [0, 1]
    while cuts[-1] < len(order):
        cuts.append(1 + int(rising.searchsorted(cuts[-1])))
    return cuts
