"""Strongly connected components, which both the checks of a state table and the solvers need."""

from typing import Any

import numpy as np

from sojourn.schemas.helpers.arrays import Bools, Ints

# Up to here, squaring a dense matrix is much quicker than importing scipy.
SMALL = 200


def graph(size: int, source: Ints, target: Ints) -> Any:
    """The arcs as a sparse matrix for scipy.sparse.csgraph."""
    from scipy.sparse import csr_array

    return csr_array(
        (np.ones(len(source)), (source.astype(np.int32), target.astype(np.int32))), shape=(size, size)
    )


def components(size: int, source: Ints, target: Ints, start: int) -> Ints:
    """A label for each node's strongly connected component, or −1 if `start` does not lead to it."""
    if size <= SMALL:
        paths = np.eye(size, dtype=np.float32)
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


def closed_groups(size: int, source: Ints, target: Ints) -> tuple[Bools, list[Ints]]:
    """Which states can be reached from state 0, and the groups of those that are never left once entered."""
    group = components(size, source, target, 0)
    reached = group >= 0
    if not group.any():
        return reached, [np.arange(size)]
    left = np.zeros(size + 1, bool)  # the last is for the label −1
    left[group[source[group[source] != group[target]]]] = True
    members = np.flatnonzero(reached & ~left[group])
    members = members[np.argsort(group[members], kind="stable")]
    groups = np.split(members, np.flatnonzero(np.diff(group[members])) + 1)
    return reached, sorted(groups, key=lambda states: int(states[0]))
