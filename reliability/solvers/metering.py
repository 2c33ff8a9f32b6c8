"""The prices of the work of solving and simulating, and the meter that counts it as it is done.

Work is counted and never timed, so that every machine gives the same results. Its unit is a second on a
machine that imports pandas in 0.74 s. A change of price moves the point at which a system is simulated.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Self

# What a `Meter` counts. The first four are fitted by `tests/benchmarks/cost_model_study.py`.
PER_CALL = 2e-6  # of numpy
PER_CELL = 2e-9  # an entry of an array
PER_SPARSE_ENTRY = 1.2e-9
PER_PRODUCT = 6e-11  # a dense multiply-add
PER_STEP = 3e-5  # of state generation: about one arc found

# A chain's solution as foreseen from its sizes, by `methods.effort`. The same study fits these.
PER_ARC = 2e-6
PER_INTEGRAL = 9e-5  # over a general distribution
PER_PHASE_FIT = 3e-4
PER_FITTED_COLUMN = 1e-4
PER_MARKOV_PAIR = 5e-8  # a pair of states
PER_REGENERATIVE_PAIR = 2e-7
PER_STIFF_PAIR = 1e-6

# The rest were timed singly, on the systems of `tests/benchmarks/`. Simulation:
SECONDS_PER_EVENT = 4e-7
PER_RUN = 3e-3  # loading a system into the simulator
PER_TABLE_RUN = 0.2  # the short simulation of a state table in a batch

# Periodic chains: a term of a sparse series, and a product of dense matrices.
PER_SERIES_TERM = 6e-6
PER_SERIES_ENTRY = 1.5e-9
PER_DENSE_CALL = 1e-6
PER_DENSE_CELL = 3e-9

# An arc of a state table whose times are not all exponential, and of one in which such times overlap.
PER_GENERAL_ARC = 2e-5
PER_OVERLAPPING_ARC = 3e-3

# The methods that need no states.
PER_TERM = 2e-7  # of a product form, or a node of a decision diagram
PER_RENEWAL_CYCLE = 1e-3
PER_MEAN_FIELD_NODE = 2e-6
PER_MEAN_FIELD_JOB = 2e-5
PER_BOUND_CELL = 4e-8  # of the bounds on common causes
PER_LIFE = 3e-4  # in the integral of the shortest life

# Handling a system: one more in a batch, and a version of it that is built and reduced anew.
PER_SYSTEM = 3e-5
PER_MODE = 1e-5
PER_DRAW = 6e-5  # making a draw of it, and reading its numbers
PER_DRAW_ENTRY = 4e-5  # a mode, a common cause or a plan of maintenance
PER_VERSION = 3e-3
PER_VERSION_ENTRY = 4e-5  # a unit or a mode


class OutOfWork(Exception):
    """The meter has passed its limit."""


@dataclass
class Meter:
    """The operations of one task so far, which may take up to `limit` seconds.

    Sizes cannot foretell the states that rules lead to, or the rounds of an iteration, so those are counted.
    """

    limit: float = math.inf
    calls: float = 0.0
    cells: float = 0.0
    arcs: float = 0.0
    products: float = 0.0
    steps: float = 0.0

    @classmethod
    def of_steps(cls, steps: float) -> Self:
        return cls(steps * PER_STEP)

    @property
    def seconds(self) -> float:
        algebra = PER_CELL * self.cells + PER_SPARSE_ENTRY * self.arcs + PER_PRODUCT * self.products
        return PER_CALL * self.calls + algebra + PER_STEP * self.steps

    @property
    def steps_left(self) -> float:
        """Rounded, so that a limit in whole steps comes back whole."""
        return round((self.limit - self.seconds) / PER_STEP, 6)


_METER: ContextVar[Meter | None] = ContextVar("meter", default=None)


@contextmanager
def metered(meter: Meter) -> Iterator[None]:
    """Count the work of the block on `meter`."""
    token = _METER.set(meter)
    try:
        yield
    finally:
        _METER.reset(token)


def tally(*, calls: float = 0, cells: float = 0, arcs: float = 0, products: float = 0) -> None:
    """Note work that is about to be done. Raises OutOfWork if it is too much."""
    if meter := _METER.get():
        meter.calls += calls
        meter.cells += cells
        meter.arcs += arcs
        meter.products += products
        if meter.seconds > meter.limit:
            raise OutOfWork
