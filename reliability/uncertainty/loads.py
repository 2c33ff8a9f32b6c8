"""A few sums of a system's rates and durations, on whose logarithms its measures depend about linearly.

In light traffic a standby pair fails at the rate Λ Σ λ E[R], and is down for a share Λ Σ λ E[R²] / 2 of the
time, where Λ = Σ λ (Gnedenko and Solov'ev). Deeper redundancy raises these sums to higher powers. So they
make far better regressors than the single inputs, any one of which may take over in an extreme draw.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sojourn.reliability.distributions import moment
from sojourn.reliability.inputs import DRAWS, FittedModel
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.keys import KeyPath
from sojourn.schemas.laws import AnyLaw
from sojourn.schemas.system import System

# Σ λ, Σ λ E[R] and Σ λ E[R²] over the outages of single units, and the first two over common causes.
COLUMNS = 5
_WIDEST_SPREAD = 50.0  # stands in for E[R²] / E[R]² where that is infinite


class Source(NamedTuple):
    """Outages of one kind: where their rate and duration stand in the system, and their values there.

    `sign` is −1 where the fit draws the mean time between them, and not their rate.
    """

    category: str
    rate_at: KeyPath
    duration_at: KeyPath
    rate: float
    duration: AnyLaw | None
    sign: int = 1

    @property
    def common(self) -> bool:
        return self.rate_at[0] == "common_causes"


def _sources(system: System) -> Iterator[Source]:
    for group, between, lasting in (("modes", "failure", "repair"), ("maintenance", "every", "duration")):
        for place, entry in enumerate(getattr(system, group)):
            life, units = getattr(entry, between), len(entry.units or system.unit_names)
            places = (group, place, between), (group, place, lasting)
            sign = 1 if life.memoryless else -1
            yield Source(entry.category, *places, units / life.mean, getattr(entry, lasting), sign)
    for place, cause in enumerate(system.common_causes):
        places = ("common_causes", place, "rate"), ("common_causes", place, "repair")
        yield Source(cause.category, *places, cause.rate, cause.repair)


@dataclass(frozen=True, eq=False)
class Loads:
    sources: list[Source]

    @classmethod
    def of(cls, system: System) -> "Loads":
        return cls(list(_sources(system)))

    def moved(self, rates: Floats, durations: Floats, spreads: Floats | float = 1.0) -> Floats:
        """The logarithms of the sums over their present values, given factors by source on the last axis."""
        rate, common = np.array([(source.rate, source.common) for source in self.sources]).T
        mean, square = np.array([_moments(source.duration) for source in self.sources]).T
        terms = (
            (rate, rates),
            (rate * mean, rates * durations),
            (rate * square, rates * durations**2 * spreads),
        )
        sums = [(weight * (1 - common), factors) for weight, factors in terms]
        sums += [(weight * common, factors) for weight, factors in terms[:2]]
        shape = np.broadcast_shapes(rates.shape, durations.shape)[:-1]
        columns = [np.broadcast_to(f @ w / w.sum() if w.any() else 1.0, shape) for w, f in sums]
        return np.asarray(np.log(np.maximum(np.stack(columns, axis=-1), 1e-12)))


def _moments(law: AnyLaw | None) -> tuple[float, float]:
    """A common cause that has no repair of its own counts by its rate alone."""
    return (law.mean, min(moment(law, 2), _WIDEST_SPREAD * law.mean**2)) if law else (0.0, 0.0)


def loads_in_draws(fitted: FittedModel) -> Floats:
    """[draw, COLUMNS]; zeros for a state table, which does not say which of its rates are failures."""
    if not fitted.system:
        return np.zeros((DRAWS, COLUMNS))
    loads, offsets = Loads.of(fitted.system), {path[:3]: each for path, each in fitted.offsets.items()}
    rates, durations, spreads = logs = np.zeros((3, DRAWS, len(loads.sources)))
    for column, source in enumerate(loads.sources):
        if source.rate_at in offsets:
            rates[:, column] = source.sign * offsets[source.rate_at][:, 0]
        if source.duration_at in offsets:
            durations[:, column] = offsets[source.duration_at][:, 0]
            spreads[:, column] = offsets[source.duration_at][:, 1:].sum(axis=1)
    return loads.moved(*np.exp(logs))
