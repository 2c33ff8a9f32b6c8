"""Laws as weighted nodes, for the mean of any function that a Markov chain can produce."""

from collections.abc import Sequence

import numpy as np

from sojourn.reliability.arrays import Floats
from sojourn.reliability.distributions.families import LOG_LOGISTIC, Curve, Family, parts
from sojourn.schemas.errors import LimitError
from sojourn.schemas.laws import AnyLaw

# In y = log(t / the law's scale): where a power tail starts to be stretched, and where nodes stop.
_STRETCH_FROM = 60.0
FARTHEST = 230.0
_TOLERANCE = 1e-10


def nodes(laws: Sequence[AnyLaw], fastest: Floats, stages: int, power: int) -> tuple[Floats, Floats]:
    """Times and weights, both [law, node], with Σ weight · φ(time) = E φ(T) to a relative 1e-12 or so.

    φ is a state probability, or its integral, of a Markov chain with rates up to `fastest[law]`, that is no
    sharper than an Erlang law of `stages` stages and grows no faster than t^`power`. Atoms are their own
    nodes. A curve gets the trapezoid rule in log t, whose error falls exponentially with the step. No weight
    is negative, and each law's total probability and mean are checked.
    """
    split = [parts(law) for law in laws]
    pieces = [[(part.hours, part.chances)] if len(part.hours) else [] for part in split]
    by_family: dict[Family, list[tuple[int, Curve]]] = {}
    for row, part in enumerate(split):
        for curve in part.curves:
            by_family.setdefault(curve.family, []).append((row, curve))
    for members in by_family.values():
        rows = [row for row, _ in members]
        times, weights = _curve_nodes([curve for _, curve in members], fastest[rows], stages, power)
        for row, piece in zip(rows, zip(times, weights, strict=True), strict=True):
            pieces[row].append(piece)
    times, weights = _padded(pieces)
    _check(laws, times, weights)
    return times, weights


def grid(curves: Sequence[Curve], fastest: Floats, stages: int, power: int) -> tuple[Floats, Floats]:
    """Points y and their spacings, both [curve, point], for curves of one family.

    The points are even in u, with y = u − exp(a − u). Below a, where t is too short for anything to happen,
    that crosses a long left tail in a few steps. A power tail on the right is stretched in the same way.
    """
    family = curves[0].family
    shape, centre = np.array([(curve.shape, curve.centre) for curve in curves]).T[:, :, None]
    low, high = family.span(shape, power)
    still = -3 - np.maximum(np.log(np.maximum(fastest[:, None], 1e-300)) + centre, 0)
    low = np.maximum(low, still - np.log(np.maximum(still - low, 1)))
    high = high + np.exp(still - high)
    if family is LOG_LOGISTIC:
        high = np.minimum(high, _STRETCH_FROM + np.log(np.maximum(high - _STRETCH_FROM, 1)))
    count = int(((high - low) * family.bandwidth(shape, stages)).max() / (2 * np.pi)) + 2
    step = (high - low) / (count - 1)
    u = low + step * np.arange(count)
    left = np.exp(still - u)
    right = np.exp(u - _STRETCH_FROM) if family is LOG_LOGISTIC else 0.0
    return u - left + right, step * (1 + left + right)


def _curve_nodes(curves: Sequence[Curve], fastest: Floats, stages: int, power: int) -> tuple[Floats, Floats]:
    y, spacing = grid(curves, fastest, stages, power)
    weight, shape, centre = np.array([(c.weight, c.shape, c.centre) for c in curves]).T[:, :, None]
    # Nodes too far out for a float are pulled in, and weighted up so that they keep their share of the mean.
    near = np.minimum(y, FARTHEST)
    density = np.exp(curves[0].family.log_density(y, shape) + (y - near))
    return np.exp(near + centre), weight * spacing * density


def _padded(pieces: list[list[tuple[Floats, Floats]]]) -> tuple[Floats, Floats]:
    width = max(sum(len(times) for times, _ in row) for row in pieces)
    all_times, all_weights = np.zeros((2, len(pieces), width))
    for row, members in enumerate(pieces):
        end = width
        for times, weights in members:
            start = end - len(times)
            all_times[row, start:end], all_weights[row, start:end] = times, weights
            end = start
    return all_times, all_weights


def _check(laws: Sequence[AnyLaw], times: Floats, weights: Floats) -> None:
    means = np.array([law.mean for law in laws])
    with np.errstate(invalid="ignore"):
        good = np.abs(np.vecdot(times, weights) - means) <= _TOLERANCE * means + 1e-9 * means * _mixed(laws)
    good &= np.abs(weights.sum(axis=1) - 1) <= _TOLERANCE
    if not good.all():
        law = laws[int(np.argmin(good))]
        raise LimitError(
            f"The {law.dist} law with mean {law.mean:.6g} h is too extreme to integrate to nine digits. "
            "Check its parameters, or use a law with a lighter tail."
        )


def _mixed(laws: Sequence[AnyLaw]) -> Floats:
    """1 for a mixture, whose weights as typed may add up to 1 only within 1e-9."""
    return np.array([law.dist == "mixture" for law in laws], dtype=float)
