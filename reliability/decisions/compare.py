"""Models or scenarios side by side, with intervals on their differences."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sojourn.reliability.decisions.objections import about_crews, about_renewal, renewal_warnings
from sojourn.reliability.inputs import DRAWS, FittedModel, Uncertain
from sojourn.reliability.measures import HEADLINE, measure_key
from sojourn.reliability.uncertainty.forecast import Forecast, difference, forecast, sign
from sojourn.schemas.results.common import Notice
from sojourn.schemas.results.what_if import Comparison, Option


def compare(
    options: Mapping[str, FittedModel], measures: Sequence[str] = (), warnings: Sequence[Notice] = ()
) -> Comparison:
    """Each option against the first. What two options fitted from the same rows shares its draws.

    A change gets no verdict if it rests on a rule that the first option's `warnings` contradict, or on what
    preventive maintenance does where the log cannot tell.
    """
    (first_name, first), *others = options.items()
    base = forecast(first)
    found = {first_name: base}
    for place, (name, fitted) in enumerate(others, start=1):
        if fitted.inputs is first.inputs:
            found[name] = forecast(fitted, base=base, stream=place)
        else:
            found[name] = forecast(_apart(fitted, first, place), stream=place)
    common = [key for key in base.measures if all(key in one.measures for one in found.values())]
    shown = [measure_key(name, common) for name in measures] or [
        key for key in HEADLINE if any(one.measures[key].value is not None for one in found.values())
    ]
    # Two plants that were fitted apart each show their own rules as they are.
    versions = {name: fitted.centre for name, fitted in others if _same_fit(fitted, first)}
    doubts = {
        name: objection.text
        for objection in filter(None, (about_crews(warnings), about_renewal(first)))
        for name, version in versions.items()
        if objection.holds_for(first.centre, version)
    }
    unknown = {name: renewal_warnings(first, [first.centre, version]) for name, version in versions.items()}
    return Comparison(
        measures=shown,
        options=[
            _option(name, one, first_name, base, common, doubts.get(name)) for name, one in found.items()
        ],
        warnings=[
            notice.model_copy(update={"system": name})
            for name, one in found.items()
            for notice in (*unknown.get(name, ()), *one.solution.warnings)
        ],
    )


def _same_fit(fitted: FittedModel, first: FittedModel) -> bool:
    """Whether both were fitted from the same rows, as are two plant files that differ in a setting."""
    pairs = ((ours, theirs) for ours in fitted.inputs for theirs in first.inputs if ours.name == theirs.name)
    return any(np.array_equal(ours.features, theirs.features) for ours, theirs in pairs)


def _apart(fitted: FittedModel, first: FittedModel, turn: int) -> FittedModel:
    """Turn the draws of every input that the two do not share: seeded alike, they would move together."""
    theirs = {uncertain.name: uncertain for uncertain in first.inputs}

    def own(uncertain: Uncertain) -> Uncertain:
        twin = theirs.get(uncertain.name)
        if twin and np.array_equal(twin.features, uncertain.features):
            return uncertain
        return replace(
            uncertain,
            draw=lambda index: uncertain.draw((index + turn) % DRAWS),
            features=np.roll(uncertain.features, -turn, axis=0),
        )

    return replace(fitted, inputs=tuple(map(own, fitted.inputs)))


def _option(
    name: str, found: Forecast, first_name: str, base: Forecast, keys: Sequence[str], doubt: str | None
) -> Option:
    if found is base:
        return Option(name=name, measures=dict(found.measures))
    gaps = {key: difference(found, base, key) for key in keys}
    sentences = [
        {
            1: f"{label} is higher than with {first_name}.",
            -1: f"{label} is lower than with {first_name}.",
            0: f"{label} is the same.",
            None: f"The data cannot tell the two apart in {label.lower()}.",
        }[sign(gaps[key])]
        for key, label in (("down_hours_per_year", "Down time"), ("profit_per_hour", "Profit"))
        if gaps[key].value is not None
    ]
    message = f"No verdict. {doubt}" if doubt else " ".join(sentences)
    return Option(name=name, measures=dict(found.measures), difference=gaps, message=message)
