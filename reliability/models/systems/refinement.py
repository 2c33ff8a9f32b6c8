"""Approximations with a measured error: more phases and deeper states, until the replies agree."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from math import log

from sojourn.reliability.models.systems.extrapolation import (
    EXHAUSTED,
    Blend,
    Rung,
    blended,
    estimate,
    fits_a_life,
)
from sojourn.reliability.models.systems.questions import Question, Reply
from sojourn.reliability.models.systems.state_space.reduced import ReducedSystem
from sojourn.reliability.models.systems.state_space.system_chain import TooLarge
from sojourn.reliability.solvers.metering import Meter

ORDERS = (1, 2, 3, 4, 5, 6, 8, 12, 16)
# Relative errors: what is good enough to stop at, and the most that is reported instead of simulating.
AIM, TOLERANCE = 1e-3, 1e-2
# Within the tolerance, a finer chain is built only if it takes no more steps than this.
_CHEAP = 10_000
# Phases are first compared at the least depth that loses no more than this.
_SHALLOW = 0.15

Solve = Callable[[int, int | None, Meter], Rung]


def tolerance(sets: int) -> float:
    """A batch is allowed twice the error, so that draws around a system that passed do not fail by chance."""
    return TOLERANCE if sets == 1 else 2 * TOLERANCE


def with_margin(best: Blend, sets: int) -> Blend:
    """With the errors to report: the phases' part is doubled, as far as the tolerance leaves room.

    Against long simulations it is the small estimates that fall short, where rungs agree by chance.
    """
    if not 0 < best.fit_error <= best.error:
        return best
    error = min(best.error + best.fit_error, tolerance(sets))
    return replace(best, errors={key: e * error / best.error for key, e in best.errors.items()}, error=error)


def refine(solve: Solve, question: Question, layout: ReducedSystem, aim: float) -> Blend:
    """The best approximation within the question's steps, or the first with an error below `aim`.

    Each step attacks the larger of the two kinds of error.
    `solve(order, depth, meter)` gives a rung. Raises TooLarge if not even the coarsest fits.
    """
    meter = Meter.of_steps(question.steps)
    bases = _one_phase(solve, meter, layout.spare + 1 if question.may_cut else None)
    rungs = [next((rung for rung in bases if rung.misfit and rung.reply.lost <= _SHALLOW), bases[-1])]
    while True:
        last = rungs[-1]
        base = next(rung for rung in bases if rung.depth == last.depth)
        best = estimate(rungs, base, bases[-1], question, layout)
        cut_error = best.error - best.fit_error if best.fit_error < 1 else 0
        deepen = last.chain.cut.any() and cut_error > min(best.fit_error, TOLERANCE / 2)
        # With wear, the first few orders can agree by chance and be far off together.
        early = len(rungs) < 4 and fits_a_life(last, layout)
        if (best.error <= max(aim, 3 * AIM * (len(rungs) >= 5)) and not early) or not last.misfit:
            return best
        allowed = min(meter.steps_left, _CHEAP) if best.error <= TOLERANCE else meter.steps_left
        depth, steps = _deeper(last, bases[0]) if deepen else (last.depth, _next_steps(rungs))
        if steps > allowed:
            return best
        try:
            if all(rung.depth != depth for rung in bases):
                bases = sorted([*bases, solve(1, depth, meter)], key=lambda rung: rung.depth or 0)
            if deepen:
                rungs = _shifted(rungs, solve(last.order, depth, meter))
            else:
                rungs.append(solve(ORDERS[len(rungs)], depth, meter))
        except TooLarge:
            return best


def _one_phase(solve: Solve, meter: Meter, depth: int | None) -> list[Rung]:
    """Rungs of order 1, deeper and deeper until the cut hardly matters or they grow too dear."""
    rungs = [solve(1, depth, meter)]
    with suppress(TooLarge):
        while (lost := rungs[-1].reply.lost) > AIM / 2:
            depth, steps = _deeper(rungs[-1], rungs[0])
            if steps > (meter.steps_left if lost > TOLERANCE / 2 else _CHEAP):
                break
            rungs.append(solve(1, depth, meter))
    return rungs


def _deeper(rung: Rung, shallowest: Rung) -> tuple[int | None, float]:
    """The next depth, in longer strides if the states grow slowly, and about how many steps it takes."""
    depth, jobs = rung.depth or 0, rung.chain.jobs
    growth = (jobs <= depth).sum() / (jobs < depth).sum()
    more = 1 if growth > 1.3 else 1 + (depth - (shallowest.depth or 0)) // 2
    return depth + more, float(rung.steps * growth**more)


def _next_steps(rungs: Sequence[Rung]) -> float:
    """The steps for the next order, going by the power law through the last two; infinite if it is no use."""
    exhausted = len(rungs) > 3 and all(rung.misfit < EXHAUSTED for rung in rungs[-3:])
    if len(rungs) == len(ORDERS) or exhausted:
        return float("inf")
    if len(rungs) < 2:
        return rungs[0].steps
    low, high = rungs[-2:]
    power = log(high.steps / low.steps) / log(high.order / low.order)
    return float(high.steps * (ORDERS[len(rungs)] / high.order) ** power)


def _shifted(rungs: Sequence[Rung], deeper: Rung) -> list[Rung]:
    """Put a deeper rung in place of the last, and move the others alike, so that only orders differ."""
    old = rungs[-1]
    moved = [
        replace(
            rung,
            reply=Reply(blended([(1, deeper.reply.values), (-1, old.reply.values), (1, rung.reply.values)])),
            steps=rung.steps * deeper.steps / old.steps,
        )
        for rung in rungs[:-1]
    ]
    return [*moved, deeper]
