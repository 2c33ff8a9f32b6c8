"""The solvers and the simulator share no code that follows the rules, so each checks the other."""

import pytest
from sample_systems import disagreement, exponential, lognormal, mode, random_system, system

from sojourn.reliability.models.systems import solve
from sojourn.reliability.solvers.simulation import simulate

# In standard errors. Among some 500 comparisons, chance alone passes it once in a thousand seeds.
LIMIT = 5.0
# These draws have thousands of states and take seconds each.
LARGE = {0, 5, 7, 13, 16, 23, 25, 34, 35}


@pytest.mark.parametrize("seed", sorted(set(range(40)) - LARGE))
def test_random_systems_agree_with_the_simulator(seed):
    model = random_system(seed, general=0.25 * (seed % 2), most_units=3)
    solution = solve(model)
    assert solution.method != "simulated"
    gap, key = disagreement(solution, simulate(model, seed=seed, precision=0.02))
    assert gap < LIMIT, key


BASE = {"repair_order": "last-failed", "standby": 0.3, "crew_delay": exponential(5)}


@pytest.mark.parametrize(
    "mismatch",
    [
        {"interrupted": "restart"},
        {"when_down": "run"},
        {"standby": 0.6},
        {"crews": 2},
        {"start_failure": 0.1},
        {"crew_delay": None},
    ],
    ids=lambda mismatch: next(iter(mismatch)),
)
def test_a_mismatched_rule_is_caught(mismatch):
    modes = [mode(0.02, 30), mode(0.005, lognormal(10, 0.5), "small")]
    simulated = simulate(system(2, 4, *modes, **BASE | mismatch), precision=0.02)
    assert disagreement(solve(system(2, 4, *modes, **BASE)), simulated)[0] > LIMIT
