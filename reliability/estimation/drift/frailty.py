"""Units that lately fail more, or less, than their model says: a dynamic Poisson-gamma frailty.

Each unit's factor is gamma with mean 1 and shape κ. Its failures and expected failures in earlier quarters
update it, each counting for less by a discount a quarter. κ and the discount are those by which the quarters
were best predicted, and must do clearly better than equal units.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import xlogy

from sojourn.reliability.estimation.drift.level_filter import negative_binomial
from sojourn.reliability.estimation.history.group import Group
from sojourn.reliability.estimation.history.spans import DAY_MS, keys, sums
from sojourn.schemas.helpers.arrays import Bools, Floats

_QUARTER_MS, _MOST_QUARTERS = 91 * DAY_MS, 24
_SHAPES, _DISCOUNTS = (0.3, 1.0, 3.0, 10.0), (0.6, 0.85, 1.0)
_LEAST_LOG_ODDS = 3.0


@dataclass(frozen=True, eq=False)
class Frailty:
    """The gamma posterior of each unit's factor, and its `share` of the failures that are expected now."""

    shape: Floats
    rate: Floats
    share: Floats

    def drawn(self, rng: np.random.Generator, size: int) -> Floats:
        """Factors by draw and unit. They move failures between units, and keep the total."""
        factors = rng.gamma(self.shape, 1 / self.rate, (size, len(self.shape)))
        found: Floats = factors / np.maximum(factors @ self.share, 1e-9)[:, None]
        return found


def find_frailty(group: Group, chosen: Bools, rates: Floats) -> Frailty | None:
    """From the `chosen` failures, against each unit's `rates` in the model; None if those are good enough."""
    # Hours that were shared out evenly cannot tell a bad unit from a busy one.
    if group.size < 2 or not chosen.any() or (group.rotates and "rule" in group.sources):
        return None
    quarters = min(-(-group.end // _QUARTER_MS), _MOST_QUARTERS)
    edges = np.maximum(group.end - _QUARTER_MS * np.arange(quarters, -1, -1), 0)
    at = keys(np.arange(group.size)[:, None], edges).ravel()
    running, idle = (np.diff(s.clock(at).reshape(group.size, -1)) for s in (group.running, group.idle))
    expected = (running + group.idle_weight[:, None] * idle) * rates[:, None]
    failures = group.failures[chosen & (group.failures.start >= edges[0])]
    cells = failures.unit * quarters + np.searchsorted(edges[1:-1], failures.start, side="right")
    counts = sums(cells, np.ones(len(cells)), expected.size).reshape(expected.shape) * (expected > 0)
    share = expected[:, -4:].sum(axis=1)
    if not share.any():
        return None
    expected *= counts.sum(axis=0) / np.maximum(expected.sum(axis=0), 1e-300)
    best, found = float(np.sum(xlogy(counts, expected) - expected)) + _LEAST_LOG_ODDS, None
    since = np.arange(quarters + 1) - np.arange(quarters)[:, None] - 1
    for discount, prior in product(_DISCOUNTS, _SHAPES):
        weights = np.where(since >= 0, discount ** np.abs(since), 0.0)
        shape, rate = prior + counts @ weights, prior + expected @ weights
        score = negative_binomial(counts, expected * (shape / rate)[:, :-1], shape[:, :-1] ** -0.5).sum()
        if score > best:
            best, found = score, Frailty(shape[:, -1], rate[:, -1], share / share.sum())
    return found
