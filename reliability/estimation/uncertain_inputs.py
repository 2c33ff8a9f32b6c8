"""Collecting a model's fitted values as the uncertain inputs of its forecast."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from sojourn.reliability.estimation.lifetimes.durations import DurationFit
from sojourn.reliability.estimation.lifetimes.rates import Rate
from sojourn.reliability.inputs import Uncertain
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.keys import KeyPath
from sojourn.schemas.laws import AnyLaw, Exponential, Lognormal
from sojourn.schemas.laws.family import Continuous

# Beyond this many rates, or laws, the least weighty are reported and regressed on as one input.
MOST_OF_A_KIND = 12


@dataclass(frozen=True, eq=False)
class _Input:
    kind: str
    weight: float
    offsets: Floats  # the draws' features less the fitted value's
    setters: dict[KeyPath, Callable[[int], Any]] = field(default_factory=dict)


@dataclass(eq=False)
class Inputs:
    """A fit that is put in several places is one input, so the places move together.

    `placeholders` are the places of repair distributions that nothing supports. With `smooth`, the draws of
    a distribution with a density have one too: under shifts, the solvers cannot follow set times.
    """

    smooth: bool = False
    placeholders: list[KeyPath] = field(default_factory=list)
    _by_name: dict[str, _Input] = field(default_factory=dict)

    def rate(self, path: KeyPath, rate: Rate, values: Floats | None = None) -> None:
        """Draw the number at `path` from the rate, or from `values` that follow from its draws."""
        numbers = (rate.drawn if values is None else values).tolist()
        self._rate(rate).setters[path] = numbers.__getitem__

    def exponential(self, path: KeyPath, rate: Rate) -> None:
        numbers = rate.drawn.tolist()
        self._rate(rate).setters[path] = lambda index: Exponential.unchecked(rate=numbers[index])

    def law(self, path: KeyPath, fit: DurationFit, *, keep_exponential: bool = False) -> None:
        """With `keep_exponential` the draws of an exponential law vary only its mean."""
        if not self._is_fitted(path, fit):
            return
        if keep_exponential and isinstance(fit.law, Exponential):
            rates = (1 / fit.drawn.means).tolist()
            self._law(fit, shape=False).setters[path] = lambda index: Exponential.unchecked(rate=rates[index])
        elif self.smooth and isinstance(fit.law, Continuous):
            self._law(fit, shape=True).setters[path] = partial(_with_density, fit)
        else:
            self._law(fit, shape=True).setters[path] = fit.drawn.law

    def along_with(self, path: KeyPath, fit: DurationFit, values: Sequence[Any]) -> None:
        """Set `path` to the value that goes with each draw of the distribution."""
        self._law(fit, shape=True).setters[path] = values.__getitem__

    def mean(self, path: KeyPath, fit: DurationFit, power: int) -> None:
        """Draw the number at `path` as the law's mean to this power."""
        if self._is_fitted(path, fit):
            self._law(fit, shape=False).setters[path] = (fit.drawn.means**power).tolist().__getitem__

    def _is_fitted(self, path: KeyPath, fit: DurationFit) -> bool:
        if fit.source == "placeholder":
            self.placeholders.append(path)
        return fit.source == "log"

    def _rate(self, rate: Rate) -> _Input:
        offsets = np.log(rate.drawn / rate.value)[:, None]
        return self._by_name.setdefault(rate.quantity.name, _Input("rates", rate.events + 0.5, offsets))

    def _law(self, fit: DurationFit, *, shape: bool) -> _Input:
        offsets = np.log(np.column_stack([fit.drawn.means / fit.law.mean, fit.drawn.spreads / fit.spread]))
        varied = offsets if shape and np.ptp(offsets[:, 1]) > 1e-9 else offsets[:, :1]
        return self._by_name.setdefault(
            fit.quantity.name, _Input("durations", (fit.events + 0.5) * fit.law.mean, varied)
        )

    def collected(self) -> tuple[Uncertain, ...]:
        inputs = dict(self._by_name)
        for kind in ("rates", "durations"):
            names = sorted((n for n in inputs if inputs[n].kind == kind), key=lambda n: -inputs[n].weight)
            if len(minor := names[MOST_OF_A_KIND - 1 :]) > 1:
                inputs[f"{len(minor)} lesser {kind}"] = _together([inputs.pop(name) for name in minor])
        return tuple(_uncertain(name, found) for name, found in inputs.items())


def _with_density(fit: DurationFit, index: int) -> AnyLaw:
    """A bootstrap's draw becomes the lognormal with the same first two moments."""
    if isinstance(law := fit.drawn.law(index), Continuous):
        return law
    variance = max(math.log(fit.drawn.spreads[index]), 1e-4)
    return Lognormal(mu=math.log(law.mean) - variance / 2, sigma=math.sqrt(variance))


def _together(parts: list[_Input]) -> _Input:
    weights = [part.weight for part in parts]
    total = np.average([np.exp(part.offsets[:, :1]) for part in parts], axis=0, weights=weights)
    setters = {path: setter for part in parts for path, setter in part.setters.items()}
    return _Input(parts[0].kind, sum(weights), np.log(total), setters)


def _uncertain(name: str, found: _Input) -> Uncertain:
    return Uncertain(
        name=name,
        paths=tuple(found.setters),
        draw=lambda index: {path: setter(index) for path, setter in found.setters.items()},
        features=found.offsets,
        centre=np.zeros(found.offsets.shape[1]),
    )
