"""The measures against one parameter, as a family of curves over a second."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from sojourn.reliability import engine
from sojourn.reliability.decisions.objections import renewal_warnings
from sojourn.reliability.edits import is_price, is_whole, setting, settings_along
from sojourn.reliability.inputs import FittedModel
from sojourn.reliability.measures import HEADLINE, Solution, measure_key
from sojourn.reliability.uncertainty.forecast import LEAST_DRAWS, forecast
from sojourn.schemas.errors import InputError, LimitError
from sojourn.schemas.results.common import Measure, Notice
from sojourn.schemas.results.what_if import Sweep, SweepPoint

MAX_POINTS = 20_000
# In the units of Solution.cost: for the whole sweep, and for its intervals.
_MOST_WORK = 1800.0
_DRAWS_BUDGET = 4.0
_MOST_DRAWS_WORK = 120.0


@dataclass(frozen=True)
class SweptParameter:
    name: str
    values: Sequence[Any]


def sweep(
    fitted: FittedModel,
    axis: SweptParameter,
    family: SweptParameter | None = None,
    measures: Sequence[str] = (),
) -> Sweep:
    """Every measure at every point; `measures` picks those to show. Fitted inputs give intervals."""
    curves = list(family.values) if family else [None]
    size = len(curves) * len(axis.values)
    if size > MAX_POINTS:
        raise LimitError(f"{size:,} points is over the limit of {MAX_POINTS:,}. Take fewer steps.")
    if family and family.name == axis.name:
        raise InputError(f"{axis.name} is swept twice. Name another parameter for the family of curves.")
    starts = [fitted.edited(setting(fitted.centre, {family.name: c})) for c in curves] if family else [fitted]
    versions = [
        [*map(start.edited, settings_along(start.centre, axis.name, axis.values))] for start in starts
    ]
    first = engine.solve(versions[0][0].centre)
    if first.cost * size > _MOST_WORK:
        most = max(2, int(_MOST_WORK / first.cost))
        raise LimitError(f"{size:,} points of this model would take too long. Take at most {most:,}.")
    shown = [measure_key(name, first.measures) for name in measures] or _usual(fitted, axis, first)
    solutions = [one for curve in versions for one in _solve_curve(curve, axis)]
    warnings = list(dict.fromkeys(notice for solution in solutions for notice in solution.warnings))
    if not any(key.startswith("profit") for key in shown):
        warnings = [notice for notice in warnings if notice.code != "missing-prices"]
    warnings += renewal_warnings(fitted, [version.centre for curve in versions for version in curve])
    found = [solution.measures for solution in solutions]
    if fitted.inputs and first.cost * size * LEAST_DRAWS > _MOST_DRAWS_WORK:
        message = "The points have no intervals from the fits, as there are too many. Take fewer steps."
        warnings.append(Notice(code="no-intervals", message=message))
    elif fitted.inputs:
        flat = [version for curve in versions for version in curve]
        base = forecast(flat[size // 2], solution=solutions[size // 2])
        found = [
            forecast(version, solution=solution, base=base, work=_DRAWS_BUDGET / size, stream=1).measures
            for version, solution in zip(flat, solutions, strict=True)
        ]
    places = [(value, curve) for curve in curves for value in axis.values]
    return Sweep(
        model=fitted.model.name,
        parameter=axis.name,
        family=family.name if family else None,
        measures=shown,
        warnings=warnings,
        points=[
            SweepPoint.model_construct(value=value, family_value=curve, measures=dict(at))
            for (value, curve), at in zip(places, found, strict=True)
        ],
    )


def _usual(fitted: FittedModel, axis: SweptParameter, solution: Solution) -> list[str]:
    """The headline measures that exist. A price moves profit alone, so that comes first."""
    keys = [key for key in HEADLINE if key != "profit_per_hour" or solution.measures[key].value is not None]
    if is_price(fitted.centre, axis.name) and "profit_per_hour" in keys:
        return ["profit_per_hour", *keys[:-1]]
    return keys


def _solve_curve(versions: Sequence[FittedModel], axis: SweptParameter) -> list[Solution]:
    """In one batch if the points differ in a number alone and both ends are exact, else one by one."""
    models = [version.centre for version in versions]
    numeric = all(isinstance(value, float) for value in axis.values) and not is_whole(models[0], axis.name)
    if len(models) > 3 and numeric:
        ends = [engine.solve(model) for model in (models[0], models[-1])]
        if all(end.method == "exact" for end in ends):
            batch = {key: values.tolist() for key, values in engine.solve_many(models[1:-1]).items()}
            inner = [
                replace(ends[1], measures={key: Measure(value=values[i]) for key, values in batch.items()})
                for i in range(len(models) - 2)
            ]
            return [ends[0], *inner, ends[1]]
    return [engine.solve(model) for model in models]
