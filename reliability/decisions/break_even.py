"""The value of a parameter at which profit is zero, or at which a measure reaches a target."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import zip_longest

import numpy as np

from sojourn.reliability import engine
from sojourn.reliability.decisions.objections import renewal_warnings
from sojourn.reliability.decisions.prices import chart_end
from sojourn.reliability.edits import is_whole, setting, value_of
from sojourn.reliability.inputs import FittedModel
from sojourn.reliability.measures import Solution, measure_key
from sojourn.reliability.uncertainty.forecast import forecast, number
from sojourn.schemas.errors import InputError
from sojourn.schemas.results.what_if import BreakEven

Gap = Callable[[float], float]
# The search goes outward from today's value by these factors, both ways.
_FACTORS = (1.5, 2.5, 5, 10, 30, 100, 1e3, 1e4, 1e6, 1e8, 1e10)
_MOST_MORE = 30
_TOLERANCE = {"exact": 1e-13, "approximate": 1e-6, "simulated": 5e-3}
_DRAWS_BUDGET = 0.3


def break_even(
    fitted: FittedModel, parameter: str, measure: str = "profit_per_hour", target: float = 0.0
) -> BreakEven:
    """Find the crossing nearest to today's value, among values of zero and above.

    For a whole number, such as crews, it is the first one past the target. The interval is where the
    measure's own interval holds the target.
    """
    model = fitted.centre
    today = value_of(model, parameter)
    whole = is_whole(model, parameter)
    start = today or 1.0

    @cache
    def version(value: float) -> tuple[FittedModel, Solution]:
        edited = fitted.edited(setting(model, {parameter: int(value) if whole else value}))
        return edited, engine.solve(edited.centre)

    first = version(start)[1]
    key = measure_key(measure, first.measures)
    if first.measures[key].value is None:
        reasons = " ".join(notice.message for notice in first.warnings) or "Give the prices that it needs."
        raise InputError(f"{model.name} has no value of {key} to search on. {reasons}")
    method = first.measures[key].method

    def gap(value: float) -> float:
        return _gap(version(value)[1], key, target)

    steps = _whole_steps(start) if whole else _steps(start)
    value, tried = _crossing(gap, start, steps, None if whole else _TOLERANCE[method])
    low = high = None
    if value is not None and not whole and (fitted.inputs or method == "simulated"):
        low, high = _interval(version, key, target, value)
    span = np.empty(0)
    if value is not None and not whole and first.cost <= 0.2:
        span = np.linspace(0, chart_end(value, start), 31)
    return BreakEven(
        model=model.name,
        parameter=parameter,
        measure=key,
        target=target,
        value=value,
        low=low,
        high=high,
        current=today,
        method=method,
        message=_message(parameter, key, target, value, tried),
        curve=_curve(lambda at: number(version(at)[1].measures[key]), [*map(float, span)] or [*tried]),
        warnings=[
            *renewal_warnings(fitted, [version(end)[0].centre for end in (min(tried), max(tried))]),
            *version(start if value is None else value)[1].warnings,
        ],
    )


def _gap(solution: Solution, key: str, target: float) -> float:
    if key == "availability":
        return (1 - target) - number(solution.measures["unavailability"])
    return number(solution.measures[key]) - target


def _steps(start: float) -> tuple[list[float], list[float]]:
    upward = [start * factor for factor in _FACTORS]
    # A probability cannot pass 1, so that end is tried before the search gives up.
    upward = sorted({*upward, 1.0}) if 0 < start < 1 else upward
    return upward, [*(start / factor for factor in _FACTORS), 0.0]


def _whole_steps(start: float) -> tuple[list[float], list[float]]:
    first = int(start)
    return [*range(first + 1, first + _MOST_MORE + 1)], [
        *range(first - 1, max(first - _MOST_MORE, 0) - 1, -1)
    ]


def _outward(
    gap: Gap, start: float, steps: list[float], tried: dict[float, float]
) -> Iterator[tuple[float, float]]:
    """Neighbouring values, for as long as the model takes them and has the measure."""
    for value in steps:
        try:
            found = gap(value)
        except InputError:
            return
        if math.isnan(found):
            return
        tried[value] = found
        yield start, value
        start = value


def _crossing(
    gap: Gap, start: float, steps: tuple[list[float], list[float]], tolerance: float | None
) -> tuple[float | None, dict[float, float]]:
    """The root nearest to `start`, and the gaps seen on the way. Without a tolerance, the step past it."""
    from scipy.optimize import brentq

    tried = {start: gap(start)}
    if tried[start] == 0 or math.isnan(tried[start]):
        return (start if tried[start] == 0 else None), tried
    for pairs in zip_longest(*(_outward(gap, start, side, tried) for side in steps)):
        for near, far in filter(None, pairs):
            if tried[far] * tried[start] <= 0:
                root = far if tolerance is None else brentq(gap, near, far, xtol=1e-300, rtol=tolerance)
                return float(root), tried
    return None, tried


def _interval(
    version: Callable[[float], tuple[FittedModel, Solution]], key: str, target: float, value: float
) -> tuple[float | None, float | None]:
    """Where each end of the measure's interval reaches the target. An end that never does is null."""
    edited, solution = version(value)
    base = forecast(edited, solution=solution)

    @cache
    def ends(at: float) -> tuple[float | None, float | None]:
        edited, solution = version(at)
        found = forecast(edited, solution=solution, base=base, work=_DRAWS_BUDGET, stream=1).measures[key]
        return found.low, found.high

    def reach(side: int) -> float | None:
        def gap(at: float) -> float:
            end = ends(at)[side]
            return math.nan if end is None else end - target

        return _crossing(gap, value, _steps(value or 1.0), 2e-3)[0]

    roots = [root for root in (reach(0), reach(1)) if root is not None]
    return min((r for r in roots if r <= value), default=None), max(
        (r for r in roots if r >= value), default=None
    )


def _curve(measure: Gap, values: list[float]) -> list[tuple[float, float]]:
    points = []
    for value in sorted(values):
        with suppress(InputError):
            points.append((value, measure(value)))
    return [point for point in points if math.isfinite(point[1])]


def _message(parameter: str, key: str, target: float, value: float | None, tried: dict[float, float]) -> str:
    least, most = min(tried), max(tried)
    if value is None:
        side = "above" if tried[least] > 0 else "below"
        return (
            f"There is no such value: {key} stays {side} {target:.12g} for every {parameter} that was tried, "
            f"from {least:.3g} to {most:.3g}."
        )
    text = f"{key} reaches {target:.12g} at {parameter} = {value:.7g}."
    if tried[least] * tried[most] < 0:
        text += f" It is higher when {parameter} is {'higher' if tried[most] > 0 else 'lower'}."
    return text
