"""Which states lead to which."""

import numpy as np

from sojourn.schemas.helpers.arrays import Bools, Ints
from sojourn.schemas.helpers.graphs import components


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
