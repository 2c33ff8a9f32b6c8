"""Carrying the uncertainty of the fits through the solver, into an interval on every measure."""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from sojourn.reliability import engine
from sojourn.reliability.budget import Allowance
from sojourn.reliability.confidence import Z_95
from sojourn.reliability.inputs import DRAWS, FittedModel
from sojourn.reliability.measures import Batch, Solution
from sojourn.reliability.surrogate import filled, noise, variance_shares
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.results.common import HOURS_PER_YEAR, Estimate, Measure
from sojourn.schemas.results.systems import Contribution, Uncertainty
from sojourn.schemas.system import System

# In the units of Solution.cost: the usual work for solving draws, and the most for the fewest that will do.
DRAWS_BUDGET, _MOST_FOR_DRAWS = 0.5, 6.0
# A simulation's error may be this share of what the fits leave uncertain, which widens an interval by 4%.
_NEGLIGIBLE = 0.3
_MOST = {"unavailability": 1.0, "down_hours_per_year": HOURS_PER_YEAR}
# Measures that rise when the system is down more, and those that fall.
_WORSE = ("unavailability", "down_hours_per_year", "failures_per_year", "mean_down_hours")


@dataclass(frozen=True, eq=False)
class Forecast:
    """A solution with intervals. `draws` has DRAWS values of each measure, or nothing if all is certain.

    `from_fits` is the same without any simulation's error. The first `solved` draws were solved outright,
    or with `smoothed` simulated and then replaced by a regression on them.
    """

    solution: Solution
    measures: Mapping[str, Measure]
    draws: Batch = field(default_factory=dict)
    uncertainty: Uncertainty | None = None
    from_fits: Batch = field(default_factory=dict)
    solved: int = 0
    fitted: FittedModel | None = None
    smoothed: bool = False

    def centre(self, key: str) -> float:
        """A measure's value; NaN if it is null."""
        return number(self.measures[key])


def forecast(fitted: FittedModel, budget: float = DRAWS_BUDGET, *, stream: int = 1) -> Forecast:
    """Solve the model at its fitted values and at draws of them; the middle 95% of the draws is the interval.

    Draws that `budget` does not cover are filled in by regression. A simulated measure's own error is added
    to its draws, from the random `stream`.
    """
    return forecast_around(centre_of(fitted, Allowance()), fitted, budget, stream=stream)


def centre_of(fitted: FittedModel, allowance: Allowance, like: Solution | None = None) -> Solution:
    """The solution at the fitted values. A simulation runs to ±1%, or up to ±5% for far rougher fits.

    No measure is surer than the mean of all the inputs, each weighted by its precision.
    """
    variances = [max(np.reshape(i.features, (DRAWS, -1))[:, 0].var(), 1e-12) for i in fitted.inputs]
    surest = Z_95 * sum(1 / variance for variance in variances) ** -0.5 if variances else 0.0
    precision = float(np.clip(round(_NEGLIGIBLE * surest / allowance.depth, 3), 0.01, 0.05))
    return engine.solve(fitted.centre, allowance, precision, like)


def forecast_around(
    solution: Solution,
    fitted: FittedModel,
    budget: float = DRAWS_BUDGET,
    *,
    stream: int = 1,
    allowance: Allowance | None = None,
) -> Forecast:
    """As `forecast`, given the solution at the fitted values. The draws are charged to `allowance`."""
    if not fitted.inputs:
        if solution.method != "simulated":
            return Forecast(solution, solution.measures)
        return Forecast(
            solution, solution.measures, with_simulation_error(constant(solution), solution, stream)
        )
    offsets = features(fitted)
    solved, simulated = _first_draws(
        fitted, solution, 2 * offsets.shape[1] + 16, budget, allowance or Allowance()
    )
    count, smoothed = len(solved["unavailability"]), "unavailability" in simulated
    from_fits = drawn(solved, offsets, solution, simulated)
    draws = with_simulation_error(from_fits, solution, stream)
    uncertainty = _uncertainty(fitted, from_fits, count, solution, smoothed)
    measures = with_intervals(solution, draws)
    return Forecast(solution, measures, draws, uncertainty, from_fits, count, fitted, smoothed)


def _first_draws(
    fitted: FittedModel, solution: Solution, least: int, budget: float, allowance: Allowance
) -> tuple[Batch, set[str]]:
    """Their measures, and which of those no solver gave."""
    usual = allowance.usual(budget)
    if not isinstance(fitted.centre, System):
        return solved_draws(fitted, affordable(solution, usual, least)), set()
    from sojourn.reliability.models.systems.solve_draws import solve_draws

    with allowance.part(allowance.usual(_MOST_FOR_DRAWS)) as part:
        return solve_draws(lambda index: cast(System, fitted.drawn(index)), solution, least, usual, part)


def number(estimate: Estimate) -> float:
    return math.nan if estimate.value is None else estimate.value


def constant(solution: Solution) -> Batch:
    """Draws that all equal the solution."""
    return {key: np.full(DRAWS, number(measure)) for key, measure in solution.measures.items()}


def features(fitted: FittedModel) -> Floats:
    """Every draw's features, less the fitted values'."""
    return np.column_stack([np.reshape(i.features, (DRAWS, -1)) - i.centre for i in fitted.inputs])


def affordable(solution: Solution, budget: float, least: int) -> int:
    """How many draws to solve."""
    return int(min(DRAWS, max(least, budget / max(solution.cost, 1e-9))))


def solved_draws(fitted: FittedModel, count: int) -> Batch:
    return engine.solve_many([fitted.drawn(index) for index in range(count)])


def drawn(solved: Batch, offsets: Floats, solution: Solution, unsolved: Set[str] = frozenset()) -> Batch:
    """All DRAWS values of each measure, from the first few. Those `unsolved` were simulated, or are NaN."""
    centres = {key: number(measure) for key, measure in solution.measures.items()}
    simulated = {key for key, measure in solution.measures.items() if measure.method == "simulated"}
    return filled(solved, offsets, centres, simulated | set(unsolved))


def with_simulation_error(draws: Batch, solution: Solution, stream: int) -> Batch:
    """Spread each simulated measure's draws by its own interval, all measures moving together."""
    spread = dict(draws)
    for key, measure in solution.measures.items():
        if measure.method != "simulated" or not measure.value or not measure.error or key not in draws:
            continue
        shift = noise(stream) * measure.error / Z_95 * (1 if key in _WORSE else -1)
        if key.startswith("profit"):
            spread[key] = draws[key] + shift
        elif key in ("availability", "capacity"):
            spread[key] = np.clip(draws[key] + shift, 0, 1)
        else:
            with np.errstate(over="ignore"):  # a short run may put no bound on a ratio
                spread[key] = np.minimum(draws[key] * np.exp(shift / measure.value), _MOST.get(key, np.inf))
    return spread


def interval(value: float, draws: Floats | None) -> tuple[float | None, float | None]:
    """The middle 95% of the draws, stretched to hold `value`. Nulls if over a tenth of them are unknown."""
    if draws is None or math.isnan(value) or np.isnan(draws).mean() > 0.1:
        return None, None
    ordered = np.sort(draws[~np.isnan(draws)])
    tail = int(0.025 * (len(ordered) - 1) + 0.5)
    return min(float(ordered[tail]), value), max(float(ordered[-1 - tail]), value)


def with_intervals(solution: Solution, draws: Batch) -> dict[str, Measure]:
    """The draws' intervals. Where they give none, a simulation's own goes too, as it would be too narrow."""
    measures = {}
    for key, measure in solution.measures.items():
        low, high = interval(number(measure), draws.get(key))
        measures[key] = Measure(
            value=measure.value, low=low, high=high, method=measure.method, error=measure.error
        )
    return measures


def _uncertainty(
    fitted: FittedModel, draws: Batch, count: int, solution: Solution, smoothed: bool
) -> Uncertainty:
    def contributions(key: str) -> list[Contribution]:
        shares = variance_shares(draws[key], [np.reshape(i.features, (DRAWS, -1)) for i in fitted.inputs])
        found = [Contribution(input=i.name, share=s) for i, s in zip(fitted.inputs, shares, strict=True) if s]
        return sorted(found, key=lambda contribution: -contribution.share)

    if solution.measures["unavailability"].method == "simulated":
        how = f"{count:,} were simulated and smoothed by regression, and the simulation's own error was added"
    elif smoothed:
        how = f"{count:,} were simulated and smoothed by regression"
    elif count < DRAWS:
        how = f"{count:,} were solved and the rest filled in by regression"
    else:
        how = "each was solved"
    return Uncertainty(
        method=f"Intervals hold the middle 95% of {DRAWS:,} draws of the fitted inputs; {how}.",
        draws=DRAWS,
        mtsf_hours=contributions("mtsf_hours"),
        unavailability=contributions("unavailability"),
    )
