"""What the solvers add to the simulated futures: the MTSF, and the means and chances of rare failures."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sojourn.reliability.budget import Allowance
from sojourn.reliability.forecast import (
    Forecast,
    centre_of,
    constant,
    drawn,
    features,
    with_intervals,
    with_simulation_error,
)
from sojourn.reliability.inputs import FittedModel
from sojourn.reliability.models.systems.methods import Solver, Unsolved
from sojourn.reliability.models.systems.questions import TransientQuestion
from sojourn.reliability.models.systems.solve_system import long_run_within
from sojourn.reliability.models.systems.state_space.reduction import layout_of
from sojourn.reliability.solvers.metering import SECONDS_PER_EVENT
from sojourn.reliability.solvers.simulation import StartState, simulate_mtsf, simulate_paths
from sojourn.schemas.errors import InputError
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.results.common import Measure
from sojourn.schemas.system import System

# Today's state is forgotten after this many times the longest mean job, or job so far, for each unit down.
_SETTLING = 8
_SETTLING_PATHS, _SETTLING_EVENTS, _MTSF_EVENTS = 200_000, 2_000_000, 300_000
_LEAST_DRAWS, _DRAWS_WORK, _LEAST_WORK = 60, 0.5, 0.4
_MTSF = "mtsf_hours"


@dataclass(frozen=True)
class RareFailures:
    """A period's mean system failures and down hours, and the chance of a failure within each time."""

    failures: float
    down_hours: float
    chances: list[float]


def steady_state_of(today: FittedModel, window: Forecast, allowance: Allowance) -> Forecast:
    """The steady state at today's rates, with draws that cost far less than the `window`'s did.

    A few draws are solved, without their MTSF, which is taken to move against the rate of system failures.
    If even those cost too much, each measure varies between the draws as it did for the window.
    """
    with allowance.part(max(allowance.seconds, _LEAST_WORK)) as part:
        solution = centre_of(today, part, window.solution)
    centres, offsets = constant(solution), features(today)
    count, answer = max(2 * offsets.shape[1] + 16, _LEAST_DRAWS), None
    method = solution.measures["unavailability"].method
    if (
        window.solved
        and not window.smoothed
        and (method == "exact" or (allowance.leads and method != "simulated"))
    ):
        systems = [model for index in range(count) if isinstance(model := today.drawn(index), System)]
        with allowance.part(max(allowance.usual(_DRAWS_WORK), _LEAST_WORK / 3)) as part:
            answer = long_run_within(systems, part)
    if answer:
        with np.errstate(divide="ignore", invalid="ignore"):
            mtsf = centres[_MTSF][0] * centres["failures_per_year"][0] / answer.values["failures_per_year"]
        from_fits = drawn(answer.values | {_MTSF: mtsf}, offsets, solution)
    else:
        count, known = 0, [key for key in centres if key in window.from_fits and window.centre(key)]
        from_fits = {key: centres[key] * window.from_fits[key] / window.centre(key) for key in known}
    draws = with_simulation_error(from_fits, solution, 1)
    return Forecast(solution, with_intervals(solution, draws), draws, None, from_fits, count, today)


def mtsf_from(state: StartState, system: System, found: Forecast, allowance: Allowance) -> Measure:
    """The solver's MTSF if all units are as new. Otherwise it is simulated, with the solver's interval."""
    new = found.measures[_MTSF]
    if not state.down and not any(state.ages.values()) and not system.shifts:
        return new
    events = int(np.clip(allowance.seconds / 4 / SECONDS_PER_EVENT, _MTSF_EVENTS / 8, _MTSF_EVENTS))
    allowance.seconds -= 2 * events * SECONDS_PER_EVENT
    here = simulate_mtsf(system, state, events=events)
    # It is 0 where preventive maintenance that stops the system is due now.
    if not (here.value and new.value and new.low and new.high):
        return here
    error = (here.error or 0.0) / here.value
    low, high = (here.value * np.exp(np.sign(gap) * np.hypot(gap, error)) for gap in _log_gaps(new))
    return here.model_copy(update={"low": low, "high": high})


def _log_gaps(measure: Measure) -> list[float]:
    return [float(np.log((end or 1) / (measure.value or 1))) for end in (measure.low, measure.high)]


def rare_failures(
    state: StartState,
    system: System,
    found: Forecast,
    hours: float,
    within: Sequence[float],
    allowance: Allowance,
) -> RareFailures | None:
    """From the solver's down time D(t) and reliability R(t) after a start with all units operable.

    With units down, many short paths follow the time τ until that is forgotten. The down hours are then
    theirs plus D(hours) − D(τ), and the chance of no failure is theirs times R(t) / R(τ). Failures are down
    hours over the mean down time. The fits' uncertainty raises all as it does the steady state's mean. Ages,
    seasons and drift to come are left out. None if the steady state is unknown.
    """
    settled = _settling_hours(state, system)
    times = np.array([hours, *within])
    early = np.minimum(times, settled)
    marks = np.union1d(times, early[early > 0])
    length = found.centre("mean_down_hours")
    if system.horizon_hours or not length > 0:
        return None
    values = np.vstack([[0, 1], _from_new(system, found, marks, allowance)])
    if np.isnan(values).any():
        return None
    (down, lasting), (early_down, early_lasting) = (
        values[np.searchsorted(np.append(0, marks), at)].T for at in (times, early)
    )
    draws = found.draws.get("unavailability")
    raised = (
        1.0
        if draws is None or np.isnan(draws).all()
        else float(np.nanmean(draws) / found.centre("unavailability"))
    )
    later = raised * (down[0] - early_down[0])
    later_lasting = np.minimum(lasting / np.maximum(early_lasting, 1e-300), 1) ** raised
    first = np.array([early_down[0] / length, early_down[0]])
    if settled:
        ends = np.unique(early)
        events = simulate_paths(system, ends, 100, start=state).events / 100
        most = np.clip(allowance.seconds / SECONDS_PER_EVENT, _SETTLING_EVENTS / 8, _SETTLING_EVENTS)
        paths = simulate_paths(system, ends, int(min(most / events, _SETTLING_PATHS)) + 1, start=state)
        allowance.seconds -= paths.events * SECONDS_PER_EVENT
        means = [
            amounts[:, ends <= early[0]].sum(axis=1).mean() for amounts in (paths.failures, paths.down_hours)
        ]
        # Where even these paths meet no failure, a start with all units operable is the least to expect.
        first = np.where(np.array(means) > 0, means, first)
        seen = (paths.first_failure_hours[:, None] > early).mean(axis=0)
        early_lasting = np.where(seen < 1, seen, early_lasting)
    chances = 1 - early_lasting * later_lasting
    return RareFailures(float(first[0] + later / length), float(first[1] + later), chances[1:].tolist())


def _from_new(system: System, found: Forecast, hours: Floats, allowance: Allowance) -> Floats:
    """D(t) and R(t) at each time. Unless a solver has them cheaply, they follow from the steady state."""
    if found.solution.method == "exact" and (allowance.leads or allowance.seconds > _LEAST_WORK / 10):
        layout = layout_of([system])
        with suppress(InputError, Unsolved), allowance.part(max(allowance.seconds, _LEAST_WORK)) as part:
            values = Solver(layout, allowance=part).answer(TransientQuestion(hours.tolist())).values
            return np.column_stack([values["down_hours"], values["reliability"]])
    return np.column_stack([found.centre("unavailability") * hours, np.exp(-hours / found.centre(_MTSF))])


def _settling_hours(state: StartState, system: System) -> float:
    out = {job.category for job in state.down}
    means = [mode.repair.mean for mode in system.modes if mode.repair and mode.category in out]
    means += [work.duration.mean for work in system.maintenance if work.category in out]
    waits = [spares.lead_time.mean for name, spares in system.spares.items() if name in out]
    return _SETTLING * len(state.down) * max([0.0, *means, *waits, *(job.down_hours for job in state.down)])
