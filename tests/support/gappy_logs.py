"""Synthetic times of failure over ten years, whole or with a stretch cut out."""

import numpy as np

from sojourn.reliability.estimation.history.coverage import silences
from sojourn.reliability.estimation.history.spans import Steps

YEARS, YEAR_MS = 10, 8766 * 3_600_000


def _thinned(share):
    def times(rng, rows):
        at = rng.uniform(0, YEARS, rng.poisson(rows / share(np.linspace(0, YEARS, 2000)).mean()))
        return at[rng.random(len(at)) < share(at)]

    return times


def _bursts(rng, rows):
    causes = rng.uniform(0, YEARS, rng.poisson(rows / 4))
    at = np.repeat(causes, rng.geometric(1 / 4, len(causes)))
    return at + rng.exponential(3 / 365, len(at))


def _renewals(draw):
    def times(rng, rows):
        spacing = draw(rng, 6 * rows)
        return np.cumsum(spacing) * 6 * YEARS / spacing.sum() - YEARS

    return times


WHOLE = {
    "steady": _thinned(np.ones_like),
    "five times as many in summer": _thinned(lambda at: np.where(abs(at % 1 - 0.54) < 0.125, 1, 0.2)),
    "none in winter": _thinned(lambda at: 1.0 * (abs(at % 1 - 0.5) < 0.3)),
    "a third as many after year 8": _thinned(lambda at: np.where(at > 8, 1 / 3, 1)),
    "rising from none": _thinned(lambda at: (at / YEARS) ** 1.5),
    "bursts of four": _bursts,
    "Weibull spacings, shape 0.5": _renewals(lambda rng, size: rng.weibull(0.5, size)),
    "lognormal spacings, σ = 1.5": _renewals(lambda rng, size: rng.lognormal(0, 1.5, size)),
}
GAPS = {
    "the first year missing": (0, 1),
    "the last half-year missing": (9.5, 10),
    "the fifth year missing": (4, 5),
    "three years missing": (4, 7),
}


def failure_years(kind, rows, seed, gap=None):
    at = np.sort(WHOLE[kind](np.random.default_rng(seed), rows))
    since, until = GAPS[gap] if gap else (0, 0)
    return at[(at >= 0) & (at < YEARS) & ((at < since) | (at >= until))]


def verdict(kind, rows, seed, gap=None):
    """Whether a silence is reported, and whether one is left out."""
    times, end = (failure_years(kind, rows, seed, gap) * YEAR_MS).astype(np.int64), YEARS * YEAR_MS
    found = silences(times, times, end, times[:0], Steps.counting(np.array([0]), np.array([end])))
    return bool(found), any(silence.plain for silence in found)
