"""Answers a question on the best chain that fits: an exact one, or else one whose error is measured."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from math import log

import numpy as np

from sojourn.reliability.arrays import Ints
from sojourn.reliability.measures import Batch
from sojourn.reliability.models.systems import generation, single_queue
from sojourn.reliability.models.systems.chain import Chain, TooLarge, numbers_for
from sojourn.reliability.models.systems.generation import Budget, Clash
from sojourn.reliability.models.systems.layout import Layout
from sojourn.reliability.models.systems.phases import Phases
from sojourn.reliability.models.systems.questions import Question, Reply, differences
from sojourn.reliability.models.systems.timers import Timer
from sojourn.schemas.errors import LimitError

EXACT_STEPS = 100_000
APPROXIMATE_STEPS = 80_000
ORDERS = (1, 2, 3, 4, 6, 8, 12, 16)
# Relative errors: what is good enough to stop at, and the most that is reported instead of simulating.
AIM, TOLERANCE = 1e-3, 1e-2
_CELLS = 4_000_000  # sets times arcs that are solved at one time


class Unsolved(Exception):
    """No chain gives the answer. The message says why, as a clause."""


@dataclass(frozen=True, eq=False)
class Answer:
    """Values by key, their errors unless exact, and how they were found, as a clause.

    `cost` is that of `Solution`. A batch of more than two has no errors, though it may be approximate.
    """

    values: Batch
    errors: Batch | None
    how: str
    cost: float = 0.0
    states: int | None = None


@dataclass(frozen=True, eq=False)
class _Rung:
    """One approximation, solved."""

    order: int
    chain: Chain
    counts: Mapping[Timer, int]
    reply: Reply
    misfit: float


class Solver:
    """Chooses and solves chains for one layout."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.phases = Phases()
        # An exact chain of the whole system, once one is built, answers every question.
        self._whole_system: tuple[Chain, Mapping[Timer, int]] | None = None

    def answer(self, question: Question) -> Answer:
        """Raises Unsolved if only simulation will do."""
        if self._whole_system:
            return self._exactly(question, *self._whole_system)
        _refuse_unfit(self.layout)
        for phased in self._choices():
            try:
                return self._exact(question, phased) or self._approximate(question, phased)
            except Clash:
                continue
        raise AssertionError("timers in phases cannot clash")

    def _choices(self) -> list[list[Timer]]:
        """Which timers to put in phases, fewest first. The others stay whole, which is exact."""
        jobs = self.layout.job_timers
        easy = [timer for timer in jobs if self.phases.exact_count(timer)]
        crewless = {task.timer for task in self.layout.tasks if not task.uses_crew}
        beside = [timer for timer in jobs if timer in crewless or timer in easy]
        choices = [[], easy, beside, jobs] if self.layout.horizon is None else [jobs]
        return [self.layout.standing_timers + more for more in {len(more): more for more in choices}.values()]

    def _build(
        self, counts: Mapping[Timer, int], budget: Budget, question: Question, depth: int | None
    ) -> Chain:
        if single_queue.applies(self.layout):
            return single_queue.build(self.layout, up_only=question.up_only, depth=depth)
        return generation.build(self.layout, counts, budget, up_only=question.up_only, depth=depth)

    def _reply(
        self, question: Question, chain: Chain, counts: Mapping[Timer, int], sets: Ints
    ) -> tuple[Reply, float]:
        """The reply for these sets, and the total misfit of the phases."""
        used = {slot.timer for slot in chain.slots}
        coxians = {
            timer: self.phases.coxian(timer, count, sets) for timer, count in counts.items() if timer in used
        }
        numbers = numbers_for(chain, self.layout, coxians, sets)
        try:
            return question.reply(chain, numbers, sets), sum(coxian.misfit for coxian in coxians.values())
        except LimitError:
            raise TooLarge from None

    def _all_sets(self, question: Question, chain: Chain, counts: Mapping[Timer, int]) -> Reply:
        pieces = -(-self.layout.sets * (len(chain.process.source) + 1) // _CELLS)
        chunks = np.array_split(np.arange(self.layout.sets), min(pieces, self.layout.sets))
        replies = [self._reply(question, chain, counts, sets)[0] for sets in chunks]
        if len(replies) == 1:
            return replies[0]
        return Reply(
            {key: np.concatenate([reply.values[key] for reply in replies]) for key in replies[0].values}
        )

    def _exact(self, question: Question, phased: Collection[Timer]) -> Answer | None:
        counts = {timer: count for timer in phased if (count := self.phases.exact_count(timer))}
        if len(counts) < len(phased):
            return None
        try:
            chain = self._build(counts, Budget(EXACT_STEPS), question, None)
            answer = self._exactly(question, chain, counts)
        except TooLarge:
            return None
        if not question.up_only:
            self._whole_system = chain, counts
        return answer

    def _exactly(self, question: Question, chain: Chain, counts: Mapping[Timer, int]) -> Answer:
        reply = self._all_sets(question, chain, counts)
        size = f"{chain.process.size:,} states"
        if any(not timer.exponential for timer in chain.clocks):
            how = f"at most one clock that is not exponential runs at a time (Markov regenerative, {size})"
        else:
            laws = "exponential or made of exponential phases" if counts else "exponential"
            how = f"every law that matters is {laws} (Markov chain, {size})"
        return Answer(reply.values, reply.errors, how, _cost(chain, 0), chain.process.size)

    def _approximate(self, question: Question, phased: Collection[Timer]) -> Answer:
        """Raise the number of phases until the replies agree.

        A batch is judged on its first and last sets, and more leniently, so that draws around a system
        that passed do not fail by chance.
        """
        if not phased and not question.may_cut:
            raise Unsolved("the system has too many states")
        rungs: list[_Rung] = []
        errors, error = None, np.inf
        for rung in self._rungs(question, phased):
            rungs.append(rung)
            errors = _errors(rungs)
            error = _relative(errors, question.scales(rung.reply.values)) if errors else np.inf
            if error <= (AIM if len(rungs) > 2 else AIM / 10):
                break
        if errors is None:
            raise Unsolved("the system has too many states")
        if error > TOLERANCE * (1 if self.layout.sets == 1 else 2):
            raise Unsolved(
                f"the largest approximation that fits, with {_size(rungs[-1])}, may be off by more than "
                f"{TOLERANCE:.0%}"
            )
        best = rungs[-1]
        fitted = sum(len(timer.columns) for timer in best.counts)
        answer = Answer(
            best.reply.values, errors, _how(best, error), _cost(best.chain, fitted), best.chain.process.size
        )
        if self.layout.sets > 2:
            return replace(
                answer, values=self._all_sets(question, best.chain, best.counts).values, errors=None
            )
        return answer

    def _rungs(self, question: Question, phased: Collection[Timer]) -> Iterator[_Rung]:
        """Ever finer approximations while they fit, each deep enough that the cut hardly matters."""
        probe = np.unique([0, self.layout.sets - 1])
        budget = Budget(APPROXIMATE_STEPS)
        depth = self.layout.spare + 2 if question.may_cut else None
        sizes: list[tuple[int, int]] = []
        for order in ORDERS:
            if _next_size(sizes, order) > budget.steps:
                return
            counts = {timer: min(order, self.phases.exact_count(timer) or order) for timer in phased}
            rung = None
            try:
                while rung is None or rung.reply.lost > AIM / 4:
                    if rung and depth:
                        depth += max(1, (depth - self.layout.spare) // 2)
                    chain = self._build(counts, budget, question, depth)
                    rung = _Rung(order, chain, counts, *self._reply(question, chain, counts, probe))
            except TooLarge:
                yield from [rung] if rung else []
                return
            yield rung
            if rung.misfit == 0:
                return
            sizes.append((order, len(rung.chain.process.source)))


def _refuse_unfit(layout: Layout) -> None:
    for trigger in layout.triggers:
        if not trigger.task.planned and not trigger.renews:
            raise Unsolved("units that are mended as old carry their whole age with them")
        if not trigger.timer.smooth:
            what = "planned work comes after" if trigger.task.planned else "units fail after"
            raise Unsolved(f"{what} set times, so it matters how the units keep in step")


def _next_size(sizes: list[tuple[int, int]], order: int) -> float:
    """The number of arcs at this order, going by the power law through the last two."""
    if len(sizes) < 2:
        return 0
    (low, few), (high, many) = sizes[-2:]
    return float(many * (order / high) ** (log(many / few) / log(high / low)))


def _errors(rungs: list[_Rung]) -> Batch | None:
    """Absolute errors of the last rung, or None while there is nothing to compare it with.

    If a reply's error is in proportion to the misfit m, what is left after a change d between two rungs is
    d m₂ / (m₁ − m₂). We take that, but never less than d itself, nor than a tenth of the change before it,
    in case two orders agree by chance; and three times as much if there are only two orders.
    """
    last = rungs[-1]
    errors = last.reply.errors or dict.fromkeys(last.reply.values, np.zeros(1))
    if last.misfit == 0:
        return errors
    if len(rungs) == 1:
        return None
    fall = max(rungs[-2].misfit - last.misfit, last.misfit / 20)
    factor = max(1.0, 1.5 * last.misfit / fall) if last.misfit > 1e-5 else 1.0
    change = differences(last.reply.values, rungs[-2].reply.values)
    if len(rungs) == 2:
        return {key: errors[key] + 3 * factor * change[key] for key in change}
    before = differences(rungs[-2].reply.values, rungs[-3].reply.values)
    return {key: errors[key] + np.maximum(factor * change[key], before[key] / 10) for key in change}


def _relative(errors: Batch, scales: Batch) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return max(float(np.nan_to_num(errors[key] / np.abs(scale)).max()) for key, scale in scales.items())


def _size(rung: _Rung) -> str:
    return f"{rung.chain.process.size:,} states"


def _how(rung: _Rung, error: float) -> str:
    steps = []
    if rung.misfit:
        steps.append(
            f"several clocks that are not exponential run at once, so laws were fitted with up to "
            f"{rung.order} phases and compared with coarser fits"
        )
    if rung.chain.cut.any():
        steps.append(f"states with over {rung.chain.jobs[rung.chain.cut].min()} jobs at once were left out")
    done = ", and ".join(steps) or "the laws were put in phases"
    return f"{done} ({_size(rung)}, relative error about {error:.1e})"


def _cost(chain: Chain, fitted_laws: int) -> float:
    """Rough seconds for one more set."""
    general = sum(len(timer.columns) for timer in chain.clocks)
    return 1e-6 * len(chain.process.source) + 5e-5 * general + 3e-4 * fitted_laws
