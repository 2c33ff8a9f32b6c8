"""The decision diagram against enumeration, the mean field against exact values, and rough importance."""

import itertools

import numpy as np
import pytest
from made_structures import INDEPENDENT, modes, random_blocks, stages
from sample_systems import values
from scipy.integrate import quad

from sojourn.reliability.models.systems import importance, solve
from sojourn.reliability.models.systems.importance import hardly_failing, never_failing
from sojourn.reliability.solvers import decision_diagram
from sojourn.reliability.solvers.decision_diagram import diagram_of
from sojourn.schemas.system import System


def exp(mean):
    return {"dist": "exponential", "mean": mean}


@pytest.mark.parametrize("seed", range(12))
def test_the_diagram_gives_the_sums_over_all_states(seed):
    rng = np.random.default_rng(seed)
    units, structure = random_blocks(rng, 8)
    rule = {"capacities": dict(zip(units, rng.integers(1, 9, 8) / 10, strict=True)), "needed_capacity": 1.3}
    logic = System(
        name="s", units=units, **(rule if seed < 3 else {"structure": structure}), **INDEPENDENT
    ).logic
    failed = rng.uniform(0.01, 0.6, 8)
    states = np.array(list(itertools.product([True, False], repeat=8)))
    chance, up = np.where(states, 1 - failed, failed).prod(axis=1), logic.up(states)
    found = diagram_of(logic).chances(1 - failed[None], failed[None])
    assert found.down[0] == pytest.approx(chance @ ~up)
    assert found.capacity[0] == pytest.approx(chance @ logic.capacity(states))
    birnbaum = (chance * up) @ np.where(states, 1 / (1 - failed), -1 / failed)
    assert found.birnbaum[0] == pytest.approx(birnbaum, abs=1e-12)

    least = [s for s in states[~up] if logic.up(s | np.eye(8, dtype=bool)[~s]).all()]
    cuts = sorted((tuple(np.flatnonzero(~s)) for s in least), key=lambda cut: -failed[list(cut)].prod())
    assert diagram_of(logic).likeliest_cut_sets(failed, 4) == cuts[:4]


def test_a_diagram_past_its_limit_is_refused(monkeypatch):
    monkeypatch.setattr(decision_diagram, "MAX_NODES", 100)
    sizes = {str(i): 1 + 2.0**-i for i in range(1, 41)}
    assert diagram_of(System(name="s", units=40, capacities=sizes, needed_capacity=20).logic) is None


def test_a_hundred_pairs_in_series():
    rate, mend = 1 / 3000, 1 / 20
    pairs = [{"any": [2 * i + 1, 2 * i + 2]} for i in range(100)]
    mode = {"category": "a", "failure": exp(3000), "repair": exp(20)}
    solution = solve(System(name="s", units=200, structure={"all": pairs}, modes=[mode], **INDEPENDENT))
    down = solution.measures["unavailability"]
    assert (down.method, down.value) == ("exact", pytest.approx(1 - (1 - (20 / 3020) ** 2) ** 100, rel=1e-10))
    slow, fast = sorted(np.roots([1, 3 * rate + mend, 2 * rate**2]), key=abs)
    mtsf = quad(
        lambda t: ((fast * np.exp(slow * t) - slow * np.exp(fast * t)) / (fast - slow)) ** 100,
        0,
        1e5,
        points=[200],
    )[0]
    found = solution.measures["mtsf_hours"]
    assert found.method == "approximate"
    assert abs(found.value - mtsf) <= found.error <= 1e-3 * mtsf


def test_the_steady_state_needs_only_the_means():
    table = stages(200)
    plain = [mode | {"repair": exp(mode["repair"]["mean"])} for mode in table["modes"]]
    found, expected = (values(solve(System(**table | {"modes": each}))) for each in (table["modes"], plain))
    assert found["unavailability"] == pytest.approx(expected["unavailability"], rel=1e-12)
    assert found["mtsf_hours"] != pytest.approx(expected["mtsf_hours"], rel=1e-6)


def test_a_shock_that_picks_a_unit_that_never_fails_is_wasted():
    shock = {"rate": 0.006, "size": 2, "repair": 5}
    system = System(name="s", units=list("abc"), needed=2, common_causes=[shock])
    causes = never_failing(system, {"a"}).common_causes
    assert [(c.units, c.size, c.rate) for c in causes] == [
        (("b", "c"), 1, pytest.approx(0.004)),
        (("b", "c"), 2, pytest.approx(0.002)),
    ]


def test_past_the_budget_importance_is_estimated_and_says_so(monkeypatch):
    units = list("abcde")
    structure = {"all": ["a", {"any": ["b", "c"]}, {"name": "last", "any": ["d", "e"]}]}
    system = System(name="s", units=units, structure=structure, modes=modes(units, np.random.default_rng(3)))
    down = solve(system).measures["down_hours_per_year"]
    exact = importance.ranking(system, down)
    monkeypatch.setattr(importance, "_BUDGET", 0.0)
    rough = importance.ranking(system, down)
    assert "rough" in rough.importance_method
    assert rough.blocks["last"].share_of_down_time.method == "approximate"
    for unit in units:
        one, other = (found.importance[unit].down_hours_saved_per_year for found in (exact, rough))
        assert (one.method, other.value) == ("exact", pytest.approx(one.value, abs=0.02 * down.value))


@pytest.mark.parametrize("standby", ["hot", "cold"])
def test_unlike_units_ranked_in_one_batch_save_what_each_solved_alone_does(standby):
    units = list("abcd")
    repair = {"dist": "lognormal", "mean": 30, "sigma": 0.8}
    own = [
        {"category": "a", "units": [unit], "failure": exp(300 * (place + 1)), "repair": repair}
        for place, unit in enumerate(units)
    ]
    system = System(name="s", units=units, needed=3, standby=standby, modes=own)
    assert hardly_failing(system, {"a"})
    down = solve(system).measures["down_hours_per_year"]
    found = importance.ranking(system, down).importance
    for unit in units:
        rest = solve(never_failing(system, {unit})).measures["down_hours_per_year"].value
        assert found[unit].down_hours_saved_per_year.value == pytest.approx(down.value - rest, rel=1e-10)
