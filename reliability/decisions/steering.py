"""The steady state of a move after which system failures are too rare for a short simulation to meet."""

import numpy as np

from sojourn.reliability.budget import Allowance
from sojourn.reliability.decisions.levers import Lever
from sojourn.reliability.measures import Batch, Solution, system_profit
from sojourn.reliability.uncertainty import trials
from sojourn.reliability.uncertainty.drawn_measures import (
    DOWN,
    FAILURES,
    at_centre,
    basic,
    derived,
    with_profit,
)
from sojourn.reliability.uncertainty.forecast import Forecast
from sojourn.schemas.system import System

_LOADS = (3.0, 9.0, 27.0, 81.0)
# The share that a move is taken to leave if it meets too few failures at any load: a run has thousands of
# events.
_UNSEEN = 0.01


def steered(short: Solution, moved: System, base: Forecast, allowance: Allowance) -> Solution:
    """The `short` simulation of the `moved` system, with the figures for which it saw too few failures.

    The plant and the move are simulated with all failure rates raised, just so far that both fail. The move
    is taken to leave the same share of the plant's failures and down time at the true rates. It leaves less
    if it adds redundancy, so the error is the whole of that share. `short` is returned if the plant
    fails at no load.
    """
    plant = base.fitted.system
    assert plant
    if (shares := _shares_left(plant, moved, allowance)) is None:
        return short
    found, usual = basic(at_centre(short)), basic(at_centre(base.solution))
    values = derived(found | {key: usual[key] * share for key, share in shares.items()})
    errors = {key: np.array([measure.error or 0.0]) for key, measure in short.measures.items()}
    errors |= {key: values[key] for key in (DOWN, FAILURES, "down_hours_per_year", "mean_down_hours")}
    errors |= dict.fromkeys(("availability", "capacity"), values[DOWN])
    worst = {key: values[key] + errors[key] for key in found} | {
        "capacity": values["capacity"] - values[DOWN]
    }
    profit = system_profit([moved], values)
    errors = with_profit(errors, profit - system_profit([moved], worst))
    return trials.Trial(with_profit(values, profit), errors, "simulated", short.cost).solution()


def _shares_left(plant: System, moved: System, allowance: Allowance) -> dict[str, float] | None:
    def at(load: float, system: System) -> Batch:
        return trials.simulated([_loaded(system, load)], allowance, 0.0).values

    for load in _LOADS:
        if (after := at(load, moved))[DOWN] > 0 and (before := at(load, plant))[DOWN] > 0:
            return {key: float(after[key][0] / before[key][0]) for key in (DOWN, FAILURES)}
    return dict.fromkeys((DOWN, FAILURES), _UNSEEN) if at(_LOADS[-1], plant)[DOWN] > 0 else None


def _loaded(system: System, load: float) -> System:
    lives = [("modes", place, "failure") for place in range(len(system.modes))]
    rates = [("common_causes", place, "rate") for place in range(len(system.common_causes))]
    hidden = [("hidden", "failure")] if system.hidden else []
    return Lever("", "", (*lives, *rates, *hidden), faster=True).scaled(load, system)
