"""What to change: each move's gain with its interval, and the best next one in words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sojourn.reliability import engine
from sojourn.reliability.decisions.levers import levers, sensitivities
from sojourn.reliability.decisions.moves import Candidate, usual_moves
from sojourn.reliability.decisions.pairing import LEAST_DRAWS, beside, difference, sign
from sojourn.reliability.decisions.prices import break_even_revenue
from sojourn.reliability.decisions.scenarios import scenario_edit
from sojourn.reliability.forecast import Forecast
from sojourn.reliability.inputs import FittedModel
from sojourn.reliability.measures import Solution
from sojourn.schemas.errors import InputError
from sojourn.schemas.plant import Scenario
from sojourn.schemas.results.common import Estimate, Measure
from sojourn.schemas.results.systems import Advice, Move
from sojourn.schemas.system import System

# In the units of Solution.cost: for one move's draws, for all the usual moves, and for the sensitivities.
_MOVE_BUDGET = 0.03
_MOVES_BUDGET = 20.0
_LEVERS_BUDGET = 10.0
_MOVE_PRECISION = 0.03
_MOVE_EVENTS = 1_000_000
# Less than this in a year is no reason to change anything.
_LEAST_MONEY = 1.0
_LEAST_HOURS = 1e-3
_VERDICTS = {1: "better", -1: "worse", 0: "no-effect", None: "unclear"}


@dataclass(frozen=True, eq=False)
class _Tried:
    """`merit` is what the move is judged by: a year's gain less its stated cost, or else down hours saved."""

    candidate: Candidate
    found: Forecast
    saved: Measure
    gain: Measure | None
    merit: Measure


def advice_for(fitted: FittedModel, base: Forecast, scenarios: Sequence[Scenario], currency: str) -> Advice:
    """Rank the inputs and the moves. The user's scenarios are always evaluated; the rest within a budget."""
    model = fitted.centre
    own = [Candidate(s.name, "scenario", scenario_edit(model, s), s) for s in scenarios]
    usual = usual_moves(model, base) if isinstance(model, System) else ()
    # A scenario that is one of the usual moves takes its place, as it says what the move costs.
    costed = [candidate.edit(model) for candidate in own]
    tried, left_out = _try_moves(fitted, base, [*own, *(c for c in usual if c.edit(model) not in costed)])
    tried.sort(key=lambda one: -(one.merit.value or 0.0))
    moves = [_move(one, tried) for one in tried]
    every = levers(model)
    most = max(2, int(_LEVERS_BUDGET / max(2 * base.solution.cost, 1e-9)))
    if len(every) > most:
        left_out.append(f"The effect of {len(every) - most} of {len(every)} inputs: the model is too slow.")
    return Advice(
        summary=_summary(moves, currency),
        sensitivities=sensitivities(model, base, every[:most]) if every else [],
        moves=moves,
        break_even_revenue_per_up_hour=break_even_revenue(model, base),
        left_out=left_out,
    )


def _try_moves(
    fitted: FittedModel, base: Forecast, candidates: Sequence[Candidate]
) -> tuple[list[_Tried], list[str]]:
    tried, left_out, spent = [], [], 0.0
    for stream, candidate in enumerate(candidates):
        if spent > _MOVES_BUDGET and not candidate.scenario:
            left_out.append(
                f"{candidate.name}: the model is too slow to try every move. Add it as a scenario."
            )
            continue
        try:
            edited = fitted.edited(candidate.edit)
            found = beside(base, edited, _MOVE_BUDGET, stream=stream, solution=_solved(edited, base))
        except InputError as error:
            if candidate.scenario:
                raise InputError(f"scenarios.{candidate.name}: {error}") from None
            left_out.append(f"{candidate.name}: {error}")
            continue
        spent += found.solution.cost * (1 + LEAST_DRAWS * bool(fitted.inputs))
        saved = difference(base, found, "down_hours_per_year")
        if saved.value is None:
            left_out.append(f"{candidate.name}: its down time could not be computed. {found.solution.why}")
            continue
        gain = difference(found, base, "profit_per_year")
        if gain.value is None:
            tried.append(_Tried(candidate, found, saved, None, saved))
        else:
            tried.append(_Tried(candidate, found, saved, gain, _less(gain, _yearly_cost(candidate))))
    return tried, left_out


def _solved(edited: FittedModel, base: Forecast) -> Solution:
    """Where the plant has to be simulated, so do its moves; a coarser run is enough to rank them."""
    if isinstance(edited.centre, System) and base.measures["unavailability"].method == "simulated":
        from sojourn.reliability.solvers.simulation import simulate

        return simulate(edited.centre, precision=_MOVE_PRECISION, max_events=_MOVE_EVENTS)
    return engine.solve(edited.centre)


def _yearly_cost(candidate: Candidate) -> float:
    """The running cost, and the investment spread evenly over its life."""
    scenario = candidate.scenario
    return scenario.cost_per_year + scenario.investment / scenario.life_years if scenario else 0.0


def _less(measure: Measure, amount: float) -> Measure:
    parts = {key: getattr(measure, key) for key in ("value", "low", "high")}
    return measure.model_copy(update={k: None if v is None else v - amount for k, v in parts.items()})


def _estimate(measure: Measure) -> Estimate:
    return Estimate(value=measure.value, low=measure.low, high=measure.high)


def _move(one: _Tried, everyone: Sequence[_Tried]) -> Move:
    scenario = one.candidate.scenario
    payback = None
    if scenario and scenario.investment and one.gain and (one.gain.value or 0.0) > scenario.cost_per_year:
        payback = scenario.investment / ((one.gain.value or 0.0) - scenario.cost_per_year)
    return Move.model_validate(
        {
            "name": one.candidate.name,
            "kind": one.candidate.kind,
            "down_hours_saved_per_year": _estimate(one.saved),
            "gain_per_year": one.gain and _estimate(one.gain),
            "net_gain_per_year": _estimate(one.merit) if one.gain and _yearly_cost(one.candidate) else None,
            "payback_years": payback,
            "verdict": _verdict(one),
            "ties_with": [
                other.candidate.name for other in everyone if other is not one and _tie(one, other)
            ],
            "method": one.saved.method,
        }
    )


def _verdict(one: _Tried) -> str:
    ends = (one.merit.value, one.merit.low, one.merit.high)
    if all(abs(end or 0.0) < (_LEAST_MONEY if one.gain else _LEAST_HOURS) for end in ends):
        return "no-effect"
    return _VERDICTS[sign(one.merit)]


def _tie(one: _Tried, other: _Tried) -> bool:
    if not (one.gain and other.gain):
        return not sign(difference(one.found, other.found, "down_hours_per_year"))
    gap = difference(one.found, other.found, "profit_per_year")
    return not sign(_less(gap, _yearly_cost(one.candidate) - _yearly_cost(other.candidate)))


def _summary(moves: Sequence[Move], currency: str) -> str:
    best = next((move for move in moves if move.verdict == "better"), None)
    if not moves:
        return "No change was evaluated. Add [[scenarios]] to the plant file to weigh some."
    if best is None:
        return "None of the changes that were tried is clearly better than the plant as it is."
    saved = best.down_hours_saved_per_year
    text = f"{best.name}: it would save {_about(saved, 'down hours')} a year"
    if (saved.value or 0.0) <= 0:
        text = f"{best.name}: it would save no down time"
    money = currency or "in money"
    if best.net_gain_per_year:
        text += f", and gain {_about(best.net_gain_per_year, money)} a year after its costs."
    elif best.gain_per_year:
        text += f", and is worth up to {_about(best.gain_per_year, money)} a year."
    else:
        text += "."
    if best.ties_with:
        text += f" The data cannot tell it from: {'; '.join(best.ties_with[:3])}."
    return text


def _about(estimate: Estimate, unit: str) -> str:
    value = f"{_two_digits(estimate.value or 0.0)} {unit}"
    if estimate.low is None or estimate.high is None:
        return value
    return f"{value} ({_two_digits(estimate.low)} to {_two_digits(estimate.high)})"


def _two_digits(value: float) -> str:
    if abs(value) < 1e-3:
        return f"{value:.2g}"
    places = 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, places):,.{max(places, 0)}f}"
