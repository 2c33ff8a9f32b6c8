"""Long-run measures of a Markov regenerative process, for many sets of numbers at once.

The process is watched at its regeneration points (`plan`). The passage from one to the next (`kernel`)
makes a Markov chain, whose weights (`chains`) turn hours per passage into shares of time. No step subtracts
near-equal numbers, so each result has a relative error under 1e-9 however small it is. Where that cannot be
reached, or would take too long, a LimitError says why.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sojourn.reliability.arrays import Floats, Ints
from sojourn.reliability.models.process import Numbers, Process
from sojourn.reliability.solvers.chains import visits
from sojourn.reliability.solvers.indexing import chunks, summed
from sojourn.reliability.solvers.kernel import Kernel, kernel
from sojourn.reliability.solvers.plan import Plan, UnsolvableError, arc_numbers, plans


@dataclass(frozen=True, eq=False)
class LongRun:
    """`shares[set, state]` of time, and `flows[set, arc]`: how often each arc is taken, per hour."""

    shares: Floats
    flows: Floats


def objections(process: Process, numbers: Numbers) -> list[str]:
    """Why the process is not Markov regenerative, or is too large. Empty if it can be solved."""
    try:
        for _ in plans(process, numbers, until_failure=False):
            pass
    except UnsolvableError as error:
        return list(error.reasons)
    return []


def long_run(process: Process, numbers: Numbers) -> LongRun:
    """The averages over a long time from state 0. A state without arcs is never left."""
    count = len(numbers.values)
    shares, flows = np.zeros((count, process.size)), np.zeros((count, len(process.source)))
    for plan, sets, found in _kernels(process, numbers, until_failure=False):
        size = len(plan.points)
        hours = summed(found.hours, plan.pair_point, size)
        source = plan.pair_point[plan.move_pair]
        passages = visits(size, source, plan.move_target, found.moves(plan), hours, plan.start)
        passages = passages[:, plan.pair_point]
        shares[sets] = spent = summed(passages * found.hours, plan.pair_state, plan.size)
        ends = summed(passages * found.ends, plan.pair_state, plan.size)
        basis = np.hstack([spent, ends])[:, plan.source + plan.size * plan.timed]
        flows[sets[:, None], plan.arcs] = basis * found.numbers
    return LongRun(shares, flows)


def mean_time_to_failure(process: Process, numbers: Numbers) -> Floats:
    """[set]: mean hours from state 0 to the first down state, or infinity if that may never come.

    If each failure leads back to state 0, this is the long-run up time per failure.
    """
    means = np.zeros(len(numbers.values))
    if not process.up[0]:
        return means
    for plan, sets, found in _kernels(process, numbers, until_failure=True):
        failed, once = len(plan.points), np.ones((len(sets), 1))
        hours = np.hstack([summed(found.hours, plan.pair_point, failed), once])
        source = np.append(plan.pair_point[plan.move_pair], failed)
        target = np.append(plan.move_target, plan.start)
        passages = visits(failed + 1, source, target, np.hstack([found.moves(plan), once]), hours, plan.start)
        with np.errstate(divide="ignore", over="ignore"):
            means[sets] = np.vecdot(passages[:, :-1], hours[:, :-1]) / passages[:, -1]
    return means


def _kernels(
    process: Process, numbers: Numbers, *, until_failure: bool
) -> Iterator[tuple[Plan, Ints, Kernel]]:
    for plan, group, rates in plans(process, numbers, until_failure=until_failure):
        for part in chunks(len(group), len(plan.move_arc) + len(plan.arcs) + plan.size, budget=1e6):
            sets = group[part]
            rows = sets.tolist()
            laws = [[own[row] for row in rows] for own in numbers.laws]
            yield (
                plan,
                sets,
                kernel(plan, arc_numbers(process, plan, numbers.values[sets], rates[sets]), laws),
            )
