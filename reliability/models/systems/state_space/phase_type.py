"""Laws as chains of exponential phases: exactly where that is possible, and otherwise by a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sojourn.reliability.distributions.functions import laplace_of_each
from sojourn.reliability.models.systems.state_space.reduced import Column, Timer
from sojourn.schemas.helpers.arrays import Floats, Ints
from sojourn.schemas.laws import AnyLaw, Gamma, Mixture

MAX_EXACT_PHASES = 64
# Per hour. A duration of zero is one phase at this rate, which is zero to the digits that results keep.
AT_ONCE = 1e12

# Where transforms are compared, as multiples of one over the mean.
_POINTS = np.geomspace(1e-6, 1e2, 41)
_LIMIT = 20.0  # on log rates and log odds


@dataclass(frozen=True, eq=False)
class Coxian:
    """A duration that starts in phase 0. As [set, phase]: the rates at which it `ends` or `goes_on`.

    `misfit` is the largest distance, over the sets, from the law that it stands for.
    """

    ends: Floats
    goes_on: Floats
    misfit: float = 0.0


class _Erlang(NamedTuple):
    share: Floats
    stages: int
    rate: Floats


class Phases:
    """Gives timers as Coxian laws with the right means, and keeps what it has worked out."""

    def __init__(self) -> None:
        self._erlangs: dict[Timer, list[_Erlang] | None] = {}
        self._known: dict[tuple[Timer, int], Floats] = {}

    def exact_count(self, timer: Timer) -> int | None:
        """The number of phases that give the timer exactly, if there is one."""
        if timer not in self._erlangs:
            self._erlangs[timer] = _erlangs(timer.columns, timer.shares)
        erlangs = self._erlangs[timer]
        count = sum(erlang.stages for erlang in erlangs or ())
        return count if 0 < count <= MAX_EXACT_PHASES else None

    def coxian(self, timer: Timer, count: int, sets: Ints) -> Coxian:
        """The timer in `count` phases, for these sets.

        A fit keeps the mean, and matches the Laplace transform of the remaining time as a random onlooker
        finds it, since that decides how outages overlap. Every set starts from the fit of the first, so
        that nearby laws get nearby fits.
        """
        if self.exact_count(timer) == count:
            exact = _in_a_row(self._erlangs[timer] or [])
            return Coxian(exact.ends[sets], exact.goes_on[sets])
        targets = self._transforms(timer, [*sets.tolist(), 0])
        first, targets = targets[-1], targets[:-1]
        distinct, which = np.unique(targets.round(11), axis=0, return_inverse=True)
        start = np.tile(_best_fit(first.round(11).tobytes(), count), (len(distinct), 1))
        fits, misfits = _refined(start, distinct, steps=15)
        rates, onward = _unpacked(fits[which.ravel()])
        rates = rates * np.minimum(timer.rate[sets], AT_ONCE)[:, None]
        return Coxian(rates * (1 - onward), rates * onward, float(misfits.max()))

    def _transforms(self, timer: Timer, sets: list[int]) -> Floats:
        """(1 − E exp(−sT)) / (s E T) at the points, for each of these sets."""
        if new := [i for i in dict.fromkeys(sets) if (timer, i) not in self._known]:
            means = timer.mean[new]
            points = _POINTS / np.where(means > 0, means, 1)[:, None]
            ended = sum(
                share[new, None] * (1 - laplace_of_each([laws[i] for i in new], points))
                for laws, share in zip(timer.columns, timer.shares, strict=True)
            )
            found = np.where(means[:, None] > 0, ended / _POINTS, 1 / (1 + _POINTS))
            self._known.update(((timer, i), row) for i, row in zip(new, found, strict=True))
        return np.array([self._known[timer, i] for i in sets])


def _erlangs(columns: Sequence[Column], shares: Sequence[Floats]) -> list[_Erlang] | None:
    """A mixture as Erlang laws whose numbers of stages are the same in every set, if it is one."""
    found = []
    for laws, share in zip(columns, shares, strict=True):
        mixtures = [law for law in laws if isinstance(law, Mixture)]
        if len(mixtures) == len(laws) and len({len(law.laws) for law in mixtures}) == 1:
            weights = np.array([law.weights for law in mixtures]).T
            inner = _erlangs(list(zip(*[law.laws for law in mixtures], strict=True)), list(weights * share))
            if inner is None:
                return None
            found += inner
            continue
        stages = _stages(laws[0])
        if not stages or any(_stages(law) != stages for law in laws):
            return None
        means = np.array([law.mean for law in laws])
        found.append(_Erlang(share, stages, stages / np.maximum(means, 1 / AT_ONCE)))
    return found


def _stages(law: AnyLaw) -> int | None:
    if isinstance(law, Gamma) and law.shape == int(law.shape):
        return int(law.shape)
    return 1 if law.memoryless or law.mean == 0 else None


def _in_a_row(erlangs: list[_Erlang]) -> Coxian:
    """Put all the stages in one row, fastest first.

    A stage of rate μ is the same as a phase of rate r ≥ μ after which the stage is over with the chance
    μ/r, and otherwise starts again. Following each Erlang law along the row gives the chance of ending
    after each phase.
    """
    rates = -np.sort(-np.array([erlang.rate for erlang in erlangs for _ in range(erlang.stages)]), axis=0)
    last = np.zeros_like(rates)
    for erlang in erlangs:
        at_stage = np.zeros((erlang.stages + 1, len(erlang.share)))
        at_stage[0] = erlang.share
        for phase, rate in enumerate(rates):
            over = at_stage[:-1] * np.minimum(erlang.rate / rate, 1)
            at_stage[:-1] -= over
            at_stage[1:] += over
            last[phase] += over[-1]
    reached = np.cumsum(last[::-1], axis=0)[::-1]
    later = np.concatenate([reached[1:], np.zeros_like(reached[:1])])
    ends = np.divide(last, reached, out=np.ones_like(last), where=reached > 0)
    goes_on = np.divide(later, reached, out=np.zeros_like(last), where=reached > 0)
    return Coxian((rates * ends).T, (rates * goes_on).T)


def _unpacked(fits: Floats) -> tuple[Floats, Floats]:
    """Rates for a mean of 1 and chances of going on, from log rates followed by log odds of going on."""
    count = (fits.shape[-1] + 1) // 2
    rates = np.exp(fits[..., :count])
    onward = np.zeros_like(rates)
    onward[..., :-1] = 1 / (1 + np.exp(-fits[..., count:]))
    reached = np.ones_like(rates)
    reached[..., 1:] = np.cumprod(onward[..., :-1], axis=-1)
    return rates * (reached / rates).sum(axis=-1, keepdims=True), onward


def _log_odds(transform: Floats) -> Floats:
    inside: Floats = np.minimum(np.maximum(transform, 1e-12), 1 - 1e-12)
    return np.log(inside / (1 - inside))


def _fitted_transform(fits: Floats, points: Floats) -> Floats:
    rates, onward = (part.reshape(-1, part.shape[-1]).T.copy() for part in _unpacked(fits))
    going_on, leaving = rates * onward, rates[:, None] + points[:, None]
    transform: Floats = 1 / leaving[-1]
    for phase in reversed(range(len(rates) - 1)):
        transform *= going_on[phase]
        transform += 1
        transform /= leaving[phase]
    return transform.T.reshape(*fits.shape[:-1], -1)


@lru_cache(maxsize=512)
def _best_fit(target: bytes, count: int) -> Floats:
    """The best of fits that start from an Erlang law and from rates spread over up to five decades."""
    guesses = [[0.0] * count + [_LIMIT] * (count - 1)]
    for spread in np.log([1.5, 10, 100, 3e3, 1e5]):
        rates = np.linspace(spread / 2, -spread / 2, count)
        guesses += [
            [*rates, *[odds] * (count - 1)] for odds in (4.0, 1 - spread / count, -spread / count - 1)
        ]
    fits = np.array(guesses)
    for steps, kept in ((15, 3), (40, 1)):
        fits, misfits = _refined(fits, np.frombuffer(target)[None], steps=steps)
        fits = fits[np.argsort(misfits, kind="stable")[:kept]]
    return fits


def _refined(fits: Floats, targets: Floats, *, steps: int) -> tuple[Floats, Floats]:
    """Levenberg–Marquardt on all rows at once. Returns the fits and their root-mean-square misfits.

    The residual is the error in the log odds of the transform g, weighted by g^¾ (1 − g)^¼: this is a
    relative error in the second moment at one end, and fades out for the very short times at the other.
    """
    useful = ((targets > 0.01) & (targets < 0.999)).any(axis=0)
    points, goal = _POINTS[useful], _log_odds(targets[:, None, useful])
    inside = np.clip(targets[:, None, useful], 0, 1)
    weights = inside**0.75 * (1 - inside) ** 0.25 * (inside < 0.9995)
    weights /= np.sqrt((weights**2).sum(axis=2, keepdims=True))

    identity, nudge = np.eye(fits.shape[1]), 1e-6
    nudges = nudge * np.vstack([np.zeros(len(identity)), identity])

    def residuals(rows: Floats) -> Floats:
        """At each row, and then at that row with each of its numbers nudged."""
        return (_log_odds(_fitted_transform(rows + nudges, points)) - goal) * weights

    fits, damping = fits[:, None], np.full((len(fits), 1, 1), 1e-3)
    around = residuals(fits)
    for _ in range(steps if fits.shape[2] > 1 else 0):
        now = around[:, :1]
        slopes = (around[:, 1:] - now) / nudge
        step = np.linalg.solve(slopes @ slopes.mT + damping * identity, slopes @ now.mT).mT
        tried = np.clip(
            fits - step / np.maximum(1, np.abs(step).max(axis=2, keepdims=True) / 2), -_LIMIT, _LIMIT
        )
        then = residuals(tried)
        ratio = (then[:, :1] ** 2).sum(axis=2, keepdims=True) / ((now**2).sum(axis=2, keepdims=True) + 1e-300)
        if (np.abs(ratio - 1) < 1e-6).all():
            break
        better = ratio < 1
        fits, around = np.where(better, tried, fits), np.where(better, then, around)
        damping = np.maximum(np.where(better, damping / 5, damping * 6), 1e-13)
    return fits[:, 0], np.sqrt((around[:, :1] ** 2).sum(axis=(1, 2)))
