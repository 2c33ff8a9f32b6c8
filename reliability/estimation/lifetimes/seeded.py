"""Seeded random numbers for the draws of fitted values."""

import hashlib
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import gammaincinv, ndtr, ndtri

from sojourn.reliability.inputs import DRAWS
from sojourn.schemas.helpers.arrays import Floats

_EVEN = (np.arange(DRAWS) + 0.5) / DRAWS
_KNOTS, _SMOOTH_FROM = 40, 0.5


class Quantity(NamedTuple):
    """Something that is fitted: its `name` for users, and the `stream` of its draws, which holds no name."""

    name: str
    stream: str


def generator(stream: str) -> np.random.Generator:
    """Random numbers that depend on `stream` alone, so that no fit's draws depend on which others exist.

    A stream is a role, such as "failure rate", and perhaps a `Group.mark` of the data. It never holds the
    name of a unit, a category or a system, as renaming one would then change the results.
    """
    return np.random.default_rng(int.from_bytes(hashlib.sha256(stream.encode()).digest()[:16], "big"))


def levels(rng: np.random.Generator) -> Floats:
    """DRAWS evenly spread probabilities in random order, which give steadier percentiles than free draws."""
    return _EVEN[rng.permutation(DRAWS)]


def gamma(shape: float, rng: np.random.Generator) -> Floats:
    """The gamma distribution's quantiles at `levels`."""
    return _gamma_quantiles(float(shape))[rng.permutation(DRAWS)]


@lru_cache(maxsize=512)
def _gamma_quantiles(shape: float) -> Floats:
    """The log quantile is smooth in the normal score, so a polynomial through a few gives all, to 1e-10."""
    knots, spread = _interpolation()
    quantiles: Floats = (
        np.exp(spread @ np.log(gammaincinv(shape, knots)))
        if shape >= _SMOOTH_FROM
        else gammaincinv(shape, _EVEN)
    )
    return quantiles


@cache
def _interpolation() -> tuple[Floats, Floats]:
    """Probabilities at Chebyshev points of the normal score, and the matrix from there to `_EVEN`."""
    reach, points = ndtri(_EVEN[-1]), chebyshev.chebpts1(_KNOTS)
    known, wanted = (chebyshev.chebvander(x, _KNOTS - 1) for x in (points, ndtri(_EVEN) / reach))
    return ndtr(reach * points), wanted @ np.linalg.inv(known)
