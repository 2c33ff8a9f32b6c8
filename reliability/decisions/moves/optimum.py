"""The best value of one setting, and the curve of cost and down time that shows it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.reliability.budget import Allowance
from sojourn.reliability.measures import BY_STRENGTH, Batch, Solution
from sojourn.reliability.uncertainty import trials
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.results.advice import CurvePoint
from sojourn.schemas.results.common import HOURS_PER_YEAR, Method
from sojourn.schemas.system import System

_COARSE_POINTS, _FINE_POINTS = 10, 7
# Shares of the allowance: for a coarse scan, a fine one, and the least that the solvers may have for either.
_COARSE, _FINE, _SOLVING = 0.05, 0.1, 0.06
# A best value this close to an end of the scan lies at that end.
_NEAR = 1.05


@dataclass(frozen=True, eq=False)
class Scan:
    """The measures at each of some values of a setting, and the solution at the `first`."""

    at: Floats
    values: Batch
    method: Method
    first: Solution

    def __add__(self, other: "Scan") -> "Scan":
        at = np.append(self.at, other.at)
        order = np.argsort(at)
        values = {key: np.append(each, other.values[key])[order] for key, each in self.values.items()}
        return Scan(at[order], values, max(self.method, other.method, key=BY_STRENGTH.index), self.first)

    @classmethod
    def of(
        cls,
        version: Callable[[float], System],
        at: Floats,
        like: Solution,
        allowance: Allowance,
        share: float,
    ) -> "Scan":
        """The `version` at each value, for a `share` of the allowance, by the method of a `like` system."""
        solving, simulating = allowance.share(max(share, _SOLVING)), allowance.share(share)
        trial = trials.tried([version(value) for value in at.tolist()], like, allowance, solving, simulating)
        return cls(at, trial.values, trial.method, trial.solution())

    def is_inside(self, value: float) -> bool:
        return bool(_NEAR * self.at[0] < value < self.at[-1] / _NEAR)

    def points(self, system: System, extra_cost: Floats | float = 0.0) -> list[CurvePoint]:
        """A year's cost is all that the plant pays, and the revenue that it loses while down."""
        revenue = system.money.revenue_per_up_hour * HOURS_PER_YEAR if system.money else np.nan
        cost = revenue - self.values["profit_per_year"] + extra_cost
        rows = zip(
            self.at.tolist(), *map(self._smoothed, (self.values["down_hours_per_year"], cost)), strict=True
        )
        return [CurvePoint(value=at, down_hours_per_year=down, cost_per_year=paid) for at, down, paid in rows]

    def _smoothed(self, values: Floats) -> list[float]:
        """A long simulated scan as a quartic on logarithmic scales, since its bumps are noise."""
        if self.method == "simulated" and len(self.at) > _COARSE_POINTS and (values > 0).all():
            logs = np.log(self.at)
            values = np.exp(np.polynomial.Polynomial.fit(logs, np.log(values), 4)(logs))
        return [float(value) for value in values]


def coarse_scan(
    version: Callable[[float], System], low: float, high: float, like: Solution, allowance: Allowance
) -> Scan:
    """From `low` to `high` in equal ratios."""
    return Scan.of(version, np.geomspace(low, high, _COARSE_POINTS), like, allowance, _COARSE)


def best_interval(
    version: Callable[[float], System], coarse: Scan, merit: Callable[[Batch], Floats], allowance: Allowance
) -> tuple[float, Scan]:
    """The value with the highest `merit`, and a scan to draw.

    The neighbourhood of the best coarse value is scanned again, and a cubic in the logarithm is fitted there,
    which averages out a simulation's noise. Solved values are narrowed down once more, and the result has
    three digits; a simulated one has two.
    """
    step, ends = float(coarse.at[1] / coarse.at[0]), (float(coarse.at[0]), float(coarse.at[-1]))
    best = float(coarse.at[np.argmax(np.nan_to_num(merit(coarse.values), nan=-np.inf))])
    solved, shown = coarse.method != "simulated", coarse
    for width in (step, step**0.2) if solved else (step**1.5,):
        at = np.geomspace(max(best / width, ends[0]), min(best * width, ends[1]), _FINE_POINTS)
        fine = Scan.of(version, at, coarse.first, allowance, _FINE)
        best = _peak(at.tolist(), merit(fine.values)) or best
        if shown is coarse:
            outside = (coarse.at < at[0] / 1.01) | (coarse.at > at[-1] * 1.01)
            values = {key: each[outside] for key, each in coarse.values.items()}
            shown = replace(coarse, at=coarse.at[outside], values=values) + fine
    return float(f"{best:.{3 if solved else 2}g}"), shown


def _peak(at: Sequence[float], merit: Floats) -> float | None:
    if not np.isfinite(merit).all():
        return None
    logs = np.log(at)
    grid = np.linspace(logs[0], logs[-1], 601)
    return float(np.exp(grid[np.argmax(np.polynomial.Polynomial.fit(logs, merit - merit.mean(), 3)(grid))]))
