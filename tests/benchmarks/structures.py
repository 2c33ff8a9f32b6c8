"""Time two structures beside RePyability, and check the two estimates that structures use.

    uv run --group peers python tests/benchmarks/structures.py [speed | mtsf | importance] [FIRST_SEED]

`speed` gives CPU seconds after imports, building included, and exits with 1 if sojourn is behind or the
answers differ. `mtsf` sets the mean-field MTSF against exact chains, and `importance` the rough shares
against exact ones.
"""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

import numpy as np
from made_structures import INDEPENDENT, modes, random_blocks, stages

from sojourn.reliability.budget import Allowance
from sojourn.reliability.models.systems import importance, solve
from sojourn.reliability.models.systems.shortcuts import independent_units
from sojourn.reliability.models.systems.solve_system import long_run_within
from sojourn.reliability.models.systems.state_space.reduction import layout_of
from sojourn.reliability.solvers.decision_diagram import diagram_of
from sojourn.schemas.system import System

UNITS = ["P1", "P2", "F1", "F2", "F3"]
SHARED_CREW = {
    "name": "one crew",
    "units": UNITS,
    "structure": {"all": [{"any": UNITS[:2]}, {"needed": 2, "of": UNITS[2:]}]},
    "modes": modes(UNITS, np.random.default_rng(0), hours=(40, 120)),
    **INDEPENDENT,
    "crews": 1,
}


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def as_repyability(table):
    """The same plant as a graph. A junction is a perfect node."""
    import surpyval
    from repyability import PerfectReliability, RepairableRBD

    system, edges, parts, least = System(**table), [], {}, {}
    laws = {mode.units[0]: mode for mode in system.modes}

    def add(part, before):
        node = part if isinstance(part, str) else f"node {len(parts)}"
        if isinstance(part, str):
            life, repair = laws[part].failure, laws[part].repair
            parts[node] = {
                "reliability": surpyval.Exponential.from_params([life.rate]),
                "repairability": surpyval.LogNormal.from_params([repair.mu, repair.sigma]),
            }
            edges.append((before, node))
        elif part.least == len(part.parts):
            for each in part.parts:
                before = add(each, before)
            return before
        else:
            parts[node], least[node] = PerfectReliability, part.least
            edges.extend([(add(each, before), node) for each in part.parts])
        return node

    edges.append((add(system.structure, "in"), "out"))
    return RepairableRBD(
        edges, parts, k=least, repair_crews=None if system.crews == "unlimited" else system.crews
    )


def unshared(table):
    """The stages with their three valves as one block, so that each unit is one node of a graph."""
    blocks = [
        {"all": [*b["all"][:2], {"any": [*b["all"][2]["any"], b["all"][3]["any"][0]]}]}
        for b in table["structure"]["all"]
    ]
    return table | {"structure": {"all": blocks}}


def speed():
    large = unshared(stages(200))
    as_repyability(unshared(stages(10))).mean_unavailability()
    solve(System(**stages(10, seed=1)))

    def ours():
        found = long_run_within([System(**large)], Allowance()).values
        return found["unavailability"][0], found["failures_per_year"][0] / 8760

    def theirs():
        diagram = as_repyability(large)
        return diagram.mean_unavailability(), diagram.system_failure_frequency()

    (exact, seconds), (peer, peer_seconds) = timed(ours), timed(theirs)
    met = np.allclose(exact, peer, rtol=1e-7, atol=0) and seconds < peer_seconds
    print(
        f"200 units, exact: {seconds:.3f} s; RePyability {peer_seconds:.3f} s; {exact[0]:.9g}, {peer[0]:.9g}"
    )
    solution, seconds = timed(lambda: solve(System(**stages(200))))
    print(f"200 units with shared spares, every measure: {seconds:.3f} s. {solution.why}")

    solution, seconds = timed(lambda: solve(System(**SHARED_CREW)))
    exact, runs, hours = solution.measures["unavailability"].value, 20, 2e6

    def simulated(seed, hours):
        found = as_repyability(SHARED_CREW).availability(hours, mc_samples=5, seed=seed)
        return 1 - found.system_uptime / (5 * hours)

    simulated(runs, 1e4)
    samples, peer_seconds = timed(lambda: np.array([simulated(seed, hours) for seed in range(runs)]))
    half = 1.96 * samples.std(ddof=1) / runs**0.5
    print(
        f"one crew, lognormal repairs, {solution.method}: {seconds:.3f} s for {exact:.6g}; RePyability "
        f"{peer_seconds:.1f} s for {samples.mean():.6g} ± {half / exact:.1%}"
    )
    return met and abs(samples.mean() - exact) < 2 * half and seconds < peer_seconds


def mtsf(first):
    rows = []
    for seed in range(first, first + 150):
        rng = np.random.default_rng(seed)
        units, structure = random_blocks(rng, int(rng.integers(4, 9)))
        hours = (4, float(rng.choice([20, 100, 300])))
        system = System(
            name="s",
            units=units,
            structure=structure,
            modes=modes(units, rng, "exponential", hours),
            **INDEPENDENT,
        )
        (value,), (error,) = independent_units.mean_time_to_failure(
            layout_of([system]), diagram_of(system.logic)
        )
        if error <= 0.01:
            rows.append((abs(value / solve(system).measures["mtsf_hours"].value - 1), error))
    off, stated = np.transpose(rows)
    print(f"{len(rows)} of 150 used; {np.sum(off <= stated)} within their error; worst {off.max():.2%}")
    return np.mean(off <= stated) >= 0.95


def rough_shares(first):
    rules = [{}, {"standby": "hot"}, {"shifts": [{"days": "Mon-Fri", "from": "08:00", "to": "16:00"}]}]
    gaps = []
    for seed in range(first, first + 30):
        rng = np.random.default_rng(seed)
        units, structure = random_blocks(rng, 4 if seed % 3 == 2 else 5)
        system = System(
            name="s",
            units=units,
            structure=structure,
            modes=modes(units, rng, "exponential"),
            **rules[seed % 3],
        )
        down, shares = solve(system).measures["down_hours_per_year"], []
        for importance._BUDGET in (100.0, 0.0):
            found = importance.ranking(system, down).importance.values()
            shares.append(np.array([unit.down_hours_saved_per_year.value for unit in found]) / down.value)
        gaps.append(np.abs(shares[0] - shares[1]).max())
    print(f"worst unit's error over the down time: median {np.median(gaps):.1%}, most {max(gaps):.1%}")
    return True


if __name__ == "__main__":
    study, seed = [*sys.argv[1:], "speed"][0], int(sys.argv[2]) if len(sys.argv) > 2 else 1000
    sys.exit(
        not {"speed": speed, "mtsf": lambda: mtsf(seed), "importance": lambda: rough_shares(seed)}[study]()
    )
