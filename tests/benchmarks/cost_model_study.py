"""Check the machine-timed constants of the cost model and of the solvers' meter, and fit them anew.

    python tests/benchmarks/cost_model_study.py [SYSTEMS] [FIRST_SEED]

It solves random systems, and times each chain that is solved on the way. The constants are then fitted by
non-negative least squares on relative errors. They need change only if the errors at the present ones are
clearly worse: a change moves the point at which a plant is simulated, and so its results.
"""

import sys
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.optimize import nnls

from reports import IMPORT, as_the_command_runs, cpu_seconds

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from random_structures import random_structure
from sample_systems import random_system

from sojourn.reliability.budget import Allowance
from sojourn.reliability.models.systems import methods
from sojourn.reliability.models.systems.solve_system import answers
from sojourn.reliability.solvers import metering

REFERENCE = 0.74  # work is in the seconds of a machine that takes this long to import pandas
SHORTEST = 0.005  # seconds, below which no choice turns on the cost
PRICES = np.array([metering.PER_CALL, metering.PER_CELL, metering.PER_SPARSE_ENTRY, metering.PER_PRODUCT])
CHOICES = (0.03, 0.3)  # about what a move, and a report's draws, may spend on a chain


def observed(seeds):
    """For each chain: its seconds in all and on the meter, the cost model's terms, and the meter's counts."""
    rows, solved, foreseen, seen = [], methods.Solver._solved, methods.effort, {}

    def effort(*args, **options):
        seen["terms"] = methods.cost_terms(*args, **options)
        return foreseen(*args, **options)

    def metered(meter):
        seen["meter"], seen["start"] = meter, time.process_time()
        return metering.metered(meter)

    def timed(*args):
        start, found = time.process_time(), solved(*args)
        end, meter = time.process_time(), seen["meter"]
        sets = len(args[4])
        counts = (meter.calls, meter.cells, meter.arcs, meter.products)
        rows.append((end - start, end - seen["start"], *(sets * np.array(seen["terms"])), *counts))
        return found

    with (
        patch.multiple(methods, effort=effort, metered=metered),
        patch.object(methods.Solver, "_solved", timed),
    ):
        for seed in seeds:
            periodic = seed % 3 == 1
            system = random_structure(seed, periodic=periodic, general=0.4, most_units=6)
            answers([system if seed % 3 else random_system(seed, 0.6, 7)], Allowance(2.0))
    found = np.array(rows)
    found[:, :2] *= REFERENCE / np.median([cpu_seconds(IMPORT) for _ in range(5)])
    return found[found[:, 0] > SHORTEST]


def errors(name, guessed, seconds):
    low, middle, high = np.quantile(guessed / seconds, [0.05, 0.5, 0.95])
    right = ", ".join(f"{np.mean((guessed > most) == (seconds > most)):.0%} at {most} s" for most in CHOICES)
    print(f"{name}: {middle:.2f} of the time taken ({low:.2f} to {high:.2f} in 90%); right side of {right}")


def refit(name, counts, present, seconds):
    errors(f"{name}, as it is", counts @ present, seconds)
    fitted = nnls(counts / seconds[:, None] * present, np.ones(len(seconds)))[0] * present
    errors(f"{name}, refitted", counts @ fitted, seconds)
    print(
        "  constants:",
        ", ".join(f"{new:.2g} (now {old:.2g})" for new, old in zip(fitted, present, strict=True)),
    )


def main(systems=90, first=0):
    as_the_command_runs()
    observed(range(-3, 0))  # for the imports
    rows = observed(range(first, first + systems))
    seconds, solving, terms, counts = rows[:, 0], rows[:, 1], rows[:, 2:-4], rows[:, -4:]
    print(f"{len(rows)} chains, of {seconds.min():.3f} to {seconds.max():.2f} s")
    refit("foreseen from sizes", terms, np.array(methods.FACTORS), seconds)
    long = solving > SHORTEST
    refit("metered", counts[long], PRICES, solving[long])
    errors(
        "charged, the larger of the two",
        np.maximum(terms @ methods.FACTORS, counts @ PRICES),
        seconds,
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
