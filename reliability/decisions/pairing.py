"""Forecasts of two versions of a plant on common draws, so that their difference has an interval."""

import math

import numpy as np

from sojourn.reliability import engine
from sojourn.reliability.forecast import (
    Forecast,
    affordable,
    constant,
    drawn,
    features,
    interval,
    solved_draws,
    with_intervals,
    with_simulation_error,
)
from sojourn.reliability.inputs import FittedModel, Model
from sojourn.reliability.measures import BY_STRENGTH, Batch, Solution, system_profit
from sojourn.reliability.surrogate import extended
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.results.common import HOURS_PER_YEAR, Measure
from sojourn.schemas.system import System

LEAST_DRAWS = 16
# A difference this small a part of the measure is rounding in the solver.
_ROUNDING = 1e-9
_GUIDES = ("unavailability", "failures_per_year")
_LINEAR = ("availability", "capacity", "profit_per_hour", "profit_per_year")


def beside(
    base: Forecast, edited: FittedModel, budget: float, *, stream: int = 0, solution: Solution | None = None
) -> Forecast:
    """The forecast of an edit of the fit behind `base`, whose i-th draw belongs with `base`'s.

    Each forecast that is set beside one base needs its own `stream`, so that their errors are independent.
    """
    solution = solution or engine.solve(edited.centre)
    if edited.inputs:
        count = min(base.solved, affordable(solution, budget, LEAST_DRAWS))
        guide = guide_for(base, edited, count)
        if base.smoothed or "simulated" in (solution.method, base.solution.method):
            from_fits = drawn(
                solved_draws(edited, count),
                guide,
                solution,
                solution.measures.keys() if base.smoothed else set(),
            )
        else:
            from_fits = by_ratio(base, edited.centre, *_both_solved(base, edited, count), guide, stream)
    elif solution.method == "simulated":
        from_fits = constant(solution)
    else:
        return Forecast(solution, solution.measures)
    draws = with_simulation_error(from_fits, solution, stream=2 * stream + 3)
    measures = with_intervals(solution, draws) if edited.inputs else solution.measures
    return Forecast(solution, measures, draws)


def guide_for(base: Forecast, edited: FittedModel, count: int) -> Floats:
    """What to regress on: every feature if enough draws are solved, else how the base fares in each draw."""
    offsets = features(edited)
    if count >= 2 * offsets.shape[1] + LEAST_DRAWS // 2:
        return offsets
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = [np.log(base.from_fits[key] / base.centre(key)) for key in _GUIDES]
    return np.asarray(np.nan_to_num(np.column_stack(logs), nan=0, posinf=0, neginf=0))


def _both_solved(base: Forecast, edited: FittedModel, count: int) -> tuple[Batch, Batch]:
    """The first draws before and after the edit.

    An approximate base is solved again in the same batch, where it gets the same approximation as the edit.
    """
    if base.solution.method == "exact" or not base.fitted:
        return {key: values[:count] for key, values in base.from_fits.items()}, solved_draws(edited, count)
    batch = engine.solve_many([side.drawn(index) for side in (base.fitted, edited) for index in range(count)])
    return {key: both[:count] for key, both in batch.items()}, {
        key: both[count:] for key, both in batch.items()
    }


def by_ratio(base: Forecast, model: Model, before: Batch, after: Batch, guide: Floats, stream: int) -> Batch:
    """Fill in draws by regressing their change from the base, which varies far less than they do."""
    stream = 2 * stream + 2
    draws = {}
    for key in sorted(after.keys() - set(_LINEAR)):
        with np.errstate(divide="ignore", invalid="ignore"):
            change = np.log(after[key] / before.get(key, np.nan))
        if np.isfinite(change).all() and np.isfinite(base.from_fits[key]).all():
            # The regression may be of the logarithm of this logarithm, and then grows very fast indeed.
            reach = change.min() - np.ptp(change), change.max() + np.ptp(change)
            draws[key] = base.from_fits[key] * np.exp(extended(change, guide, stream=stream).clip(*reach))
        else:
            draws[key] = extended(after[key], guide, stream=stream)
    draws["unavailability"] = np.minimum(draws["unavailability"], 1)
    draws["down_hours_per_year"] = draws["unavailability"] * HOURS_PER_YEAR
    more_down = np.nan_to_num(draws["unavailability"] - base.from_fits["unavailability"])
    guide = np.column_stack([guide, more_down])

    def following(key: str, expected: Floats) -> Floats:
        """The base's draws, moved by what the other measures imply and by a regression on what is left."""
        left = after[key] - np.nan_to_num(before[key]) - expected[: len(after[key])]
        return (
            np.nan_to_num(base.from_fits[key]) + expected + extended(left, guide, linear=True, stream=stream)
        )

    for key in ("availability", "capacity"):
        draws[key] = np.clip(following(key, -more_down), 0, 1)
    gain = np.zeros_like(more_down)
    if isinstance(model, System):
        gain = np.nan_to_num(system_profit([model], draws) - system_profit([model], base.from_fits))
    draws["profit_per_hour"] = following("profit_per_hour", gain)
    draws["profit_per_year"] = draws["profit_per_hour"] * HOURS_PER_YEAR
    return draws


def difference(after: Forecast, before: Forecast, key: str) -> Measure:
    """`after` minus `before`, draw by draw. Without draws, numerical errors alone give the interval."""
    if key == "availability":
        # Two availabilities near 1 agree in all the digits that a float has.
        return difference(before, after, "unavailability")
    sides = (after.measures[key], before.measures[key])
    method = max((side.method for side in sides), key=BY_STRENGTH.index)
    value = after.centre(key) - before.centre(key)
    floor = _ROUNDING * abs(before.centre(key)) * (1e-3 if key.startswith("profit") else 1)
    value = 0.0 if abs(value) <= floor else value
    low = high = None
    if after.draws or before.draws:
        gaps = after.draws.get(key, after.centre(key)) - before.draws.get(key, before.centre(key))
        low, high = interval(value, np.where(np.abs(gaps) <= floor, 0.0, gaps))
    if slack := sum(side.error or 0.0 for side in sides if side.method == "approximate"):
        low, high = (value if low is None else low) - slack, (value if high is None else high) + slack
    error = None if method == "exact" else math.hypot(*(side.error or 0.0 for side in sides))
    return Measure(value=value, low=low, high=high, method=method, error=error)


def sign(change: Measure) -> int | None:
    """1 or −1 if the whole interval is on that side of zero, 0 for no change at all, else None."""
    if change.value is None:
        return None
    low = change.value if change.low is None else change.low
    high = change.value if change.high is None else change.high
    if low == high == 0:
        return 0
    return 1 if low > 0 else -1 if high < 0 else None
