"""Rates of events per hour of exposure, and whether units share one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, chdtrc, gammaincinv, xlogy

from sojourn.reliability.confidence import HIGH, LOW
from sojourn.reliability.estimation.lifetimes import seeded
from sojourn.schemas.estimation import Prior
from sojourn.schemas.helpers.arrays import Floats, Ints
from sojourn.schemas.results.common import Estimate

# Jeffreys' prior for a Poisson rate is worth half an event.
HALF_EVENT = 0.5
FEW_EVENTS = 5
_SHUFFLES = 2000


@dataclass(frozen=True, eq=False)
class Rate:
    """`events` in `hours`, taken as a Poisson count.

    The value is n/T, or half an event over T if there was none. With a prior of rate r worth a failures it is
    (n + a)/(T + a/r). Draws are from the gamma posterior. Rates that are added up share Jeffreys' half event
    among their `parts`, so that their sum is not pushed up by being split. Events that come in bursts have a
    variance of `dispersion` times their mean, and the draws are wider by that much.
    """

    quantity: seeded.Quantity
    events: float
    hours: float
    prior: Prior | None = None
    parts: int = 1
    dispersion: float = 1.0

    @property
    def value(self) -> float:
        events, hours = self._evidence
        return max(events, 0.0 if self.prior else HALF_EVENT) / hours

    @property
    def _evidence(self) -> tuple[float, float]:
        if self.prior is None:
            return self.events, self.hours
        return self.events + self.prior.failures, self.hours + self.prior.failures / self.prior.rate

    @property
    def estimate(self) -> Estimate:
        """With Garwood's exact 95% interval, or the posterior's if there is a prior."""
        events, hours = self._evidence
        low = gammaincinv(events, LOW) if events else 0.0
        high = gammaincinv(events + (self.prior is None), HIGH)
        return Estimate(value=self.value, low=low / hours, high=max(high / hours, self.value))

    @cached_property
    def drawn(self) -> Floats:
        events, hours = (amount / self.dispersion for amount in self._evidence)
        shape = events if self.prior else max(events + HALF_EVENT / self.parts, HALF_EVENT)
        # A rate of almost nothing would only strain the solver.
        drawn = seeded.gamma(shape, seeded.generator(self.quantity.stream)) / hours
        return np.maximum(drawn, 1e-3 * self.value)

    @property
    def method(self) -> str:
        if self.prior:
            return (
                f"shrunk toward {self.prior.rate:.3g} per hour (an MTBF of {1 / self.prior.rate:,.0f} h), "
                f"which counts as {self.prior.failures:g} failures; gamma interval"
            )
        if not self.events:
            return "none seen, so half an event is assumed; exact Poisson upper bound"
        return "exact Poisson interval"


def dispersion_of(unit: Ints, clock: Floats) -> float:
    """The variance of a count of failures over its mean: above 1 only if they clearly come in bursts.

    For a renewal process it is the squared coefficient of variation of the gaps, here each unit's own.
    Without bursts that is 1, with a standard error of 2/√n.
    """
    own = unit[1:] == unit[:-1]
    if (count := np.count_nonzero(own)) < 20:
        return 1.0
    gaps = np.diff(clock)
    gaps *= own
    counts, total = np.bincount(unit[1:], own), np.bincount(unit[1:], gaps)
    squares = np.bincount(unit[1:], np.square(gaps, out=gaps))
    means = np.maximum(total / np.maximum(counts, 1), 1e-12)
    found = float(np.sum(squares / means**2 - 2 * total / means + counts)) / count
    return found if found > 1 + 8 / np.sqrt(count) else 1.0


def chance_of_spread(events: Floats, hours: Floats, dispersion: float = 1.0) -> float:
    """The p-value of the hypothesis that the units share one rate.

    The statistic is the likelihood ratio 2 Σ n log(n / expected). It is compared with chi-squared, or, where
    a unit expects fewer than five events, with seeded multinomial draws.
    """
    events, hours = events[hours > 0], hours[hours > 0]
    total = int(events.sum())
    if len(events) < 2 or total < 2:
        return 1.0
    expected = total * hours / hours.sum()
    found = 2 * xlogy(events, events / expected).sum() / dispersion
    if expected.min() >= FEW_EVENTS:
        return float(chdtrc(len(events) - 1, found))
    shuffles = min(_SHUFFLES, 400_000 // len(events))
    counts = seeded.generator("spread").multinomial(total, hours / hours.sum(), shuffles)
    chance = 2 * xlogy(counts, counts / expected).sum(axis=1)
    # A gamma law with the draws' mean and variance reaches further into the tail than the draws do.
    scale = max(chance.var(), 1e-12) / (2 * chance.mean()) if chance.any() else 1.0
    return max(float(chdtrc(chance.mean() / scale, found / scale)), float(np.mean(chance >= found - 1e-9)))


def chance_of_as_many(found: float, others: float, share: float) -> float:
    """P(X ≥ found), where each of found + others events falls to X with probability `share`."""
    return float(betainc(found, others + 1, share)) if found > 0 else 1.0
