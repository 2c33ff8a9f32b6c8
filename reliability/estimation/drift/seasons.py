"""Seasons in a rate, by Bayesian model averaging over their shapes.

A shape is a run of months with a higher rate, or a wave with one or two peaks a year. Each month's count is
negative binomial about the shape times the rate of the twelve months around it, so a slow change does not
pass for a season. Nor does one bad spell: the chance of a season is judged without the year that speaks most
for it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import chdtrc

from sojourn.reliability.estimation.drift.monthly_likelihood import SCATTER_PRIOR, SCATTERS, negative_binomial
from sojourn.reliability.estimation.drift.months import yearly_sums
from sojourn.reliability.estimation.history.spans import sums
from sojourn.reliability.estimation.lifetimes import seeded
from sojourn.schemas.helpers.arrays import Floats, Ints

PRIOR = 0.1
# A season must have come round twice.
LEAST_MONTHS, LEAST_EVENTS = 23, 15
# Shapes are weighed only if the months of the year differ at this level even without scatter.
_SCREEN = 0.1
_HEIGHTS = (1.4, 1.9, 2.5, 3.2, 4.0, 5.0, 6.5, 9.0, 15.0)
_AMPLITUDES = (0.25, 0.5, 0.8, 1.2)


@dataclass(frozen=True, eq=False)
class Season:
    """`drawn[draw, month of the year]` are factors with a mean of 1. There is a season with this `chance`."""

    chance: float
    drawn: Floats

    @property
    def mean(self) -> Floats:
        found: Floats = self.drawn.mean(axis=0)
        return found


NO_SEASON = Season(0.0, np.ones((1, 12)))


def find_season(stream: str, counts: Floats, exposure: Floats, of_year: Ints) -> Season:
    """The season in monthly `counts` of events, which come in proportion to `exposure`."""
    if np.count_nonzero(exposure) < LEAST_MONTHS or counts.sum() < LEAST_EVENTS:
        return NO_SEASON
    around = yearly_sums(counts)
    expected = sums(of_year, exposure * around / np.maximum(yearly_sums(exposure), 1e-12), 12)
    if chdtrc(11, np.sum((sums(of_year, counts, 12) - expected) ** 2 / np.maximum(expected, 0.1))) > _SCREEN:
        return NO_SEASON
    shapes, prior = _shapes()
    shaped = shapes[:, of_year] * exposure
    means = shaped * around / np.maximum(yearly_sums(shaped), 1e-12)
    logs = negative_binomial(counts * (exposure > 0), means, SCATTERS[:, None, None])
    years = np.add.reduceat(logs, np.arange(max(len(counts) // 12, 2)) * 12, axis=2)
    whole = years.sum(axis=2, keepdims=True)
    versions = np.concatenate([whole, whole - years], axis=2)
    weights = prior[:, None] * np.tensordot(SCATTER_PRIOR, np.exp(versions - versions.max(axis=(0, 1))), 1)
    chance = float(np.min(1 - weights[0] / weights.sum(axis=0)))
    total = np.cumsum(np.append(1 - chance, chance * weights[1:, 0] / max(weights[1:, 0].sum(), 1e-300)))
    drawn = np.searchsorted(total, seeded.levels(seeded.generator(f"{stream} season")) * total[-1])
    return Season(chance, shapes[drawn])


@cache
def _shapes() -> tuple[Floats, Floats]:
    """Every shape, the flat one first, and their prior chances."""
    since = (np.arange(12) - np.arange(12)[:, None]) % 12
    runs = np.vstack([np.where(since < n, height, 1.0) for n in (1, 2, 3, 4, 5, 6, 8) for height in _HEIGHTS])
    waves = np.vstack(
        [np.exp(size * np.cos(peaks * since * np.pi / 6)) for peaks in (1, 1, 2) for size in _AMPLITUDES]
    )
    shapes = np.vstack([np.ones(12), runs, waves])
    shares = [np.full(len(kind), PRIOR / 2 / len(kind)) for kind in (runs, waves)]
    return shapes / shapes.mean(axis=1, keepdims=True), np.concatenate([[1 - PRIOR], *shares])
