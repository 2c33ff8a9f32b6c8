"""Approximations with a measured error: more phases and deeper states, until the replies agree."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf, log, prod

import numpy as np

from sojourn.reliability.measures import Batch
from sojourn.reliability.models.systems.chain import Chain, TooLarge
from sojourn.reliability.models.systems.generation import Budget
from sojourn.reliability.models.systems.questions import Question, Reply, differences
from sojourn.reliability.models.systems.timers import Timer

ORDERS = (1, 2, 3, 4, 5, 6, 8, 12, 16)
# Relative errors: what is good enough to stop at, and the most that is reported instead of simulating.
AIM, TOLERANCE = 1e-3, 1e-2
# Within the tolerance, a finer chain is built only if it takes no more steps than this.
_CHEAP = 8_000


@dataclass(frozen=True, eq=False)
class Rung:
    """One approximation, solved: at most `order` phases for each law, and `depth` jobs."""

    order: int
    depth: int | None
    chain: Chain
    counts: Mapping[Timer, int]
    reply: Reply
    misfits: Mapping[Timer, float]
    steps: float
    cost: float

    @property
    def misfit(self) -> float:
        return sum(self.misfits.values())


@dataclass(frozen=True, eq=False)
class Blend:
    """A weighted sum of the replies of some rungs, with its absolute `errors` and largest relative `error`.

    `fit_error` is the part of that which comes from the phases, and not from the cut.
    """

    rungs: Sequence[Rung]
    weights: Sequence[float]
    errors: Batch
    error: float
    fit_error: float


def tolerance(sets: int) -> float:
    """A batch is allowed twice the error, so that draws around a system that passed do not fail by chance."""
    return TOLERANCE if sets == 1 else 2 * TOLERANCE


def blended(replies: Sequence[Batch], weights: Sequence[float]) -> Batch:
    """The weighted sum, key by key. A value that is infinite in the last reply stays so."""
    with np.errstate(invalid="ignore"):
        sums = {key: sum(w * r[key] for w, r in zip(weights, replies, strict=True)) for key in replies[-1]}
    return {key: np.where(np.isfinite(last), sums[key], last) for key, last in replies[-1].items()}


def refine(solve: Callable[[int, int | None, Budget], Rung], question: Question, spare: int) -> Blend:
    """The best approximation within the budget. Each step attacks the larger of the two kinds of error.

    `solve(order, depth, budget)` gives a rung. Raises TooLarge if not even the coarsest fits.
    """
    budget = Budget(question.steps)
    rungs = [solve(1, spare + 1 if question.may_cut else None, budget)]
    while True:
        best, last = _best(rungs, question), rungs[-1]
        deepen = best.error > 2 * best.fit_error or last.reply.lost > TOLERANCE / 4
        passes = best.error <= TOLERANCE
        if best.error <= AIM or (passes and not deepen and len(rungs) >= 5):
            return best
        allowed = min(budget.steps, _CHEAP if passes else inf)
        try:
            if last.depth and last.chain.cut.any() and deepen:
                growth = _growth(last.chain)
                more = 1 if growth > 1.3 else 1 + (last.depth - spare) // 2
                if last.steps * growth**more > allowed:
                    return best
                rungs = _shifted(rungs, solve(last.order, last.depth + more, budget))
            elif last.misfit and last.order < ORDERS[-1] and _next_steps(rungs) <= allowed:
                rungs.append(solve(ORDERS[len(rungs)], last.depth, budget))
            else:
                return best
        except TooLarge:
            return best


def _growth(chain: Chain) -> float:
    """About how many times as many states one more job allows."""
    deepest = chain.jobs[chain.cut].min()
    return float((chain.jobs <= deepest).sum() / (chain.jobs < deepest).sum())


def _next_steps(rungs: Sequence[Rung]) -> float:
    """The steps for the next order, going by the power law through the last two."""
    if len(rungs) < 2:
        return rungs[0].steps
    low, high = rungs[-2:]
    power = log(high.steps / low.steps) / log(high.order / low.order)
    return float(high.steps * (ORDERS[len(rungs)] / high.order) ** power)


def _shifted(rungs: Sequence[Rung], deeper: Rung) -> list[Rung]:
    """Put a deeper rung in place of the last, and move the others alike, so that they differ only by order."""
    old = rungs[-1]
    moved = [
        replace(
            rung,
            reply=Reply(blended([deeper.reply.values, old.reply.values, rung.reply.values], [1, -1, 1])),
            steps=rung.steps * deeper.steps / old.steps,
        )
        for rung in rungs[:-1]
    ]
    return [*moved, deeper]


def _best(rungs: Sequence[Rung], question: Question) -> Blend:
    last = rungs[-1]
    zero = {key: np.zeros(1) for key in last.reply.values}

    def blend(used: Sequence[Rung], weights: Sequence[float], errors: Batch) -> Blend:
        total = {key: errors[key] + own for key, own in (last.reply.errors or zero).items()}
        return Blend(
            used,
            weights,
            total,
            question.relative(total, last.reply.values),
            question.relative(errors, last.reply.values),
        )

    if not last.misfit:
        return blend([last], [1], zero)
    errors = _by_misfit(rungs)
    choices = [blend([last], [1], errors) if errors else Blend([last], [1], zero, inf, inf)]
    if len(rungs) >= 5 and rungs[-3].depth == last.depth:
        choices.append(blend(rungs[-3:], _to_infinity(rungs[-3:]), _of_extrapolation(rungs)))
    return min(choices, key=lambda choice: choice.error)


def _by_misfit(rungs: Sequence[Rung]) -> Batch | None:
    """The errors of the last rung, or None unless an earlier one fits clearly worse.

    A reply's error is about in proportion to the misfit m of the laws, so a change d from an earlier rung
    leaves d m / (m_earlier − m). We take the worst law and the worst of up to three earlier rungs, in case
    two agree by chance, with a margin of 3, or 20 while there are only two rungs.
    """
    last = rungs[-1]
    worse = [rung for rung in rungs[:-1] if rung.misfit > 1.5 * last.misfit or last.misfit < 1e-5]
    if not worse:
        return None
    found = []
    for rung in (*rungs[-3:-1], worse[-1]):
        left = max(m / max(rung.misfits[timer] - m, m / 4) for timer, m in last.misfits.items() if m)
        margin = 3 if len(rungs) > 2 else 20
        found.append(
            {k: margin * left * d for k, d in differences(last.reply.values, rung.reply.values).items()}
        )
    return {key: np.max([each[key] for each in found], axis=0) for key in last.reply.values}


def _to_infinity(rungs: Sequence[Rung]) -> list[float]:
    """Richardson's weights: the polynomial in 1 / order through the rungs, taken at zero.

    That is how the error falls for laws that are fixed, or nearly so, which no few phases can match.
    """
    orders = [rung.order for rung in rungs]
    return [prod(order / (order - other) for other in orders if other != order) for order in orders]


def _of_extrapolation(rungs: Sequence[Rung]) -> Batch:
    """The errors of the last extrapolation, from how it differs from the two before it."""
    windows = [rungs[end - 3 : end] for end in range(len(rungs) - 2, len(rungs) + 1)]
    first, second, third = (blended([r.reply.values for r in w], _to_infinity(w)) for w in windows)
    near, far = differences(third, second), differences(third, first)
    return {key: np.maximum(2 * near[key], far[key]) for key in third}
