"""Rough seconds to solve a chain for one set of numbers, from sizes alone so that every machine agrees."""

from collections.abc import Collection
from typing import NamedTuple

from sojourn.reliability.models.systems.state_space.system_chain import SystemChain
from sojourn.reliability.models.systems.state_space.timers import Timer
from sojourn.reliability.solvers import metering
from sojourn.reliability.solvers.periodic import periodic_chain
from sojourn.reliability.solvers.process import Numbers
from sojourn.reliability.solvers.regenerative.regeneration_points import plans

_SMALL = 60


class CostTerms(NamedTuple):
    """The arcs, the integrals of whole clocks, the fits of phases and their columns; then the algebra."""

    arcs: float
    integrals: float
    fits: float
    fitted_columns: float
    periodic: float = 0.0
    markov: float = 0.0
    regenerative: float = 0.0
    stiff: float = 0.0


# The price of each term. That of a periodic chain is in seconds already.
FACTORS = CostTerms(
    metering.PER_ARC,
    metering.PER_INTEGRAL,
    metering.PER_PHASE_FIT,
    metering.PER_FITTED_COLUMN,
    1.0,
    metering.PER_MARKOV_PAIR,
    metering.PER_REGENERATIVE_PAIR,
    metering.PER_STIFF_PAIR,
)


def terms(chain: SystemChain, numbers: Numbers, phased: Collection[Timer], *, up_only: bool) -> CostTerms:
    """With whole clocks, the algebra grows with the square of the number of states that one job can meet."""
    process = chain.process
    whole = sum(len(timer.columns) for timer in chain.clocks)
    found = CostTerms(len(process.source), whole, len(phased), sum(len(timer.columns) for timer in phased))
    if chain.timetable:
        return found._replace(periodic=periodic_chain.effort(process, numbers, chain.timetable))
    if not whole or process.size <= _SMALL:
        return found._replace(markov=process.size * min(process.size, 700))
    plan = next(plans(process, numbers, until_failure=up_only))[0]
    pairs = len(plan.pair_state) ** 2 / len(plan.points)
    return found._replace(stiff=pairs) if phased else found._replace(regenerative=pairs)


def effort(chain: SystemChain, numbers: Numbers, phased: Collection[Timer], *, up_only: bool) -> float:
    """Good to about five times either way. Where it is too low, `solvers.metering` stops the solve."""
    counts = terms(chain, numbers, phased, up_only=up_only)
    return sum(factor * count for factor, count in zip(FACTORS, counts, strict=True))
