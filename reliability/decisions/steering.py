"""The steady state of a move after which system failures are too rare for a short simulation to meet."""

import numpy as np

from sojourn.reliability.budget import Allowance
from sojourn.reliability.decisions.levers import Lever
from sojourn.reliability.measures import Solution, system_profit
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


def steered(short: Solution, moved: System, base: Forecast, allowance: Allowance) -> Solution:
    """The `short` simulation of the `moved` system, with the figures for which it saw too few failures.

    The plant and the move are simulated with all failure rates raised, just so far that both fail. The move
    is taken to leave the same share of the plant's failures and down time at the true rates. It leaves less
    if it adds redundancy, so the error is the whole of that share. `short` is returned if no load will do.
    """
    plant = base.fitted.system
    assert plant
    for load in _LOADS:
        after = trials.simulated([_loaded(moved, load)], allowance, 0.0).values
        if (
            after[DOWN] > 0
            and (before := trials.simulated([_loaded(plant, load)], allowance, 0.0).values)[DOWN] > 0
        ):
            break
    else:
        return short
    found, usual = basic(at_centre(short)), basic(at_centre(base.solution))
    values = derived(found | {key: usual[key] * after[key] / before[key] for key in (DOWN, FAILURES)})
    errors = {key: np.array([measure.error or 0.0]) for key, measure in short.measures.items()}
    errors |= {key: values[key] for key in (DOWN, FAILURES, "down_hours_per_year", "mean_down_hours")}
    errors |= dict.fromkeys(("availability", "capacity"), values[DOWN])
    worst = {key: values[key] + errors[key] for key in found} | {
        "capacity": values["capacity"] - values[DOWN]
    }
    profit = system_profit([moved], values)
    errors = with_profit(errors, profit - system_profit([moved], worst))
    return trials.Trial(with_profit(values, profit), errors, "simulated", short.cost).solution()


def _loaded(system: System, load: float) -> System:
    lives = [("modes", place, "failure") for place in range(len(system.modes))]
    rates = [("common_causes", place, "rate") for place in range(len(system.common_causes))]
    hidden = [("hidden", "failure")] if system.hidden else []
    return Lever("", "", (*lives, *rates, *hidden), faster=True).scaled(load, system)
