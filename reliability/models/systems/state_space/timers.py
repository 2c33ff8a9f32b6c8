"""Durations across a batch of systems: one law for each set of numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.laws import AnyLaw, Empirical, Exponential, Fixed, Mixture

Column = Sequence[AnyLaw]


@dataclass(frozen=True, eq=False)
class Timer:
    """A duration that follows the laws in `columns[i]` with the chances `shares[i]`, set by set.

    Without columns it is exponential, and an infinite mean is an event that never happens. `name` says what
    happens when it runs out.
    """

    name: str
    mean: Floats
    columns: tuple[Column, ...] = ()
    shares: tuple[Floats, ...] = ()

    @property
    def exponential(self) -> bool:
        return not self.columns

    @cached_property
    def rate(self) -> Floats:
        """One over the mean: how often the timer runs out, if it starts again each time."""
        with np.errstate(divide="ignore"):
            return 1 / self.mean

    @cached_property
    def laws(self) -> Column:
        if self.exponential:
            return [Exponential.unchecked(rate=rate) for rate in self.rate.tolist()]
        if len(self.columns) == 1:
            return self.columns[0]
        shares = np.transpose(self.shares).tolist()
        return [
            Mixture.unchecked(weights=tuple(weights), laws=laws)
            for weights, laws in zip(shares, zip(*self.columns, strict=True), strict=True)
        ]

    @property
    def smooth(self) -> bool:
        """Whether it has a density. Units on timers without one can stay in step for ever."""
        return self.exponential or all(map(_smooth, self.laws))


def _smooth(law: AnyLaw) -> bool:
    if isinstance(law, Mixture):
        return any(weight and _smooth(part) for weight, part in zip(law.weights, law.laws, strict=True))
    return not isinstance(law, Fixed | Empirical)


def memoryless(law: AnyLaw | None) -> bool:
    """Whether the law is exponential, by that name or another."""
    return law is not None and law.memoryless


def at_rate(name: str, rate: Floats) -> Timer:
    """An exponential timer."""
    with np.errstate(divide="ignore"):
        return Timer(name, 1 / rate)


def shares_of(amounts: Sequence[Floats]) -> Floats:
    """Each amount over their total, set by set; equal shares where the total is zero."""
    stacked = np.array(amounts)
    total = stacked.sum(axis=0)
    shares: Floats = np.full_like(stacked, 1 / len(stacked))
    np.divide(stacked, total, out=shares, where=total > 0)
    return shares


class Timers:
    """Makes timers, and gives the same one for equal laws, which is how like units are recognised."""

    def __init__(self) -> None:
        self._made: dict[tuple[str, AnyLaw], list[tuple[Column, Timer]]] = {}

    def of(self, name: str, column: Column) -> Timer:
        """The timer with these laws in the role that `name` gives."""
        candidates = self._made.setdefault((name, column[0]), [])
        for laws, timer in candidates:
            if laws == column:
                return timer
        means = {id(law): law for law in column}
        found = {key: law.mean for key, law in means.items()}
        mean = np.array([found[id(law)] for law in column])
        if all(map(memoryless, means.values())):
            timer = Timer(name, mean)
        else:
            timer = Timer(name, mean, (column,), (np.ones(len(column)),))
        candidates.append((column, timer))
        return timer


def mixed(name: str, timers: Sequence[Timer], shares: Floats) -> Timer:
    """The timer that is `timers[i]` with the chances `shares[i]`."""
    total: dict[Timer, Floats] = {}
    for timer, share in zip(timers, shares, strict=True):
        total[timer] = total.get(timer, 0.0) + share
    if len(total) == 1:
        return timers[0]
    mean = np.sum([timer.mean * share for timer, share in total.items()], axis=0)
    return Timer(name, mean, tuple(timer.laws for timer in total), tuple(total.values()))
