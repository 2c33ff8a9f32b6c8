import numpy as np
import pytest
from processes import independent, long_run, markov
from workstations import cluster, eliminated_shares

from sojourn.reliability.solvers.regenerative.steady_state import mean_time_to_failure
from sojourn.reliability.solvers.stationary import bicgstab, closed_classes, level_elimination
from sojourn.reliability.solvers.stationary.bicgstab import Basins, Factors, sweeps
from sojourn.reliability.solvers.stationary.cycle_sums import cycle_weights
from sojourn.reliability.solvers.stationary.gth import Chain, dense_weights
from sojourn.schemas.errors import LimitError

SPREAD = 10 ** -np.linspace(0, 8, 11)
MODELS = {
    "reliable units": ([2] * 11, np.linspace(1e-4, 1e-3, 11), np.linspace(0.01, 0.3, 11)),
    "units on eleven scales of time": ([2] * 11, 0.3 * SPREAD, SPREAD),
    "a long line": ([20_000], [1], [1.0001]),
    "a line whose start is rarer than a float": ([3000], [2], [1]),
    "a short line of that kind": ([20], [1e20], [1]),
    "a grid": ([50, 50], [1, 0.5], [1.02, 0.51]),
    "a steep grid": ([120, 20], [1e-3, 3], [1, 1]),
    "a grid with one slow direction": ([40, 40], [1, 1e-13], [1.1, 1.05e-13]),
}


def agree(weights, shares):
    seen = shares > 1e-180
    np.testing.assert_allclose((weights / weights.sum())[seen], shares[seen], rtol=1e-10)
    assert (weights[~seen] <= 1e-179 * weights.sum()).all()


def chain_of(name):
    process, numbers, shares = independent(*MODELS[name])
    return Chain(process.size, process.source, process.target, numbers.values), shares


@pytest.mark.parametrize("name", MODELS)
def test_independent_parts_have_a_product_of_shares(name):
    process, numbers, shares = independent(*MODELS[name])
    agree(long_run(process, numbers).shares[0], shares)


def only(monkeypatch, make):
    monkeypatch.setattr(bicgstab, "_methods", lambda equations: [(make(equations), 200)])
    monkeypatch.setattr(bicgstab, "swept_cycle", lambda *args: None)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("reliable units", lambda _: sweeps),
        ("units on eleven scales of time", Basins),
        ("a steep grid", Factors),
    ],
)
def test_each_method_solves_its_kind_of_chain_alone(monkeypatch, name, make):
    only(monkeypatch, make)
    chain, shares = chain_of(name)
    agree(bicgstab.iterated_weights(chain), shares)


@pytest.mark.parametrize("method", ["cycle", "sweeps"])
def test_the_workstation_cluster_keeps_the_digits_of_its_rarest_states(monkeypatch, method):
    # Its repairs lead back over two levels, which makes incomplete LU factors unstable.
    if method == "sweeps":
        only(monkeypatch, lambda _: sweeps)
    else:
        monkeypatch.setattr(bicgstab, "_methods", lambda equations: [])
    table = cluster(12)
    graph, shares = table.states, eliminated_shares(table)
    assert shares.min() < 1e-25
    chain = Chain(len(shares), graph.source, graph.target, graph.number.weight[None])
    agree(bicgstab.iterated_weights(chain), shares)


def test_sweeps_that_stall_on_a_stiff_chain_give_no_answer(monkeypatch):
    # After a few sweeps the residual is under 1e-12, while the slow unit's shares are still wholly wrong.
    only(monkeypatch, lambda _: sweeps)
    process, numbers, shares = independent([2] * 9, [0.5] * 5 + [3e-15] * 4, [1] * 5 + [1e-15] * 4)
    weights = bicgstab.iterated_weights(Chain(process.size, process.source, process.target, numbers.values))
    assert weights is None or np.allclose(weights / weights.sum(), shares, rtol=1e-9, atol=0)


@pytest.mark.parametrize("name", ["a steep grid", "a line whose start is rarer than a float"])
def test_elimination_by_levels(name):
    chain, shares = chain_of(name)
    agree(level_elimination.level_weights(chain), shares)


def test_a_chain_that_no_method_solves_is_refused(monkeypatch):
    monkeypatch.setattr(level_elimination, "_MAX_WORK", 0)
    process, numbers, _ = independent(*MODELS["a grid with one slow direction"])
    with pytest.raises(LimitError, match="nine digits"):
        long_run(process, numbers)


def test_sweeps_on_a_random_one_way_chain_agree_with_elimination(monkeypatch):
    only(monkeypatch, lambda _: sweeps)
    rng, size = np.random.default_rng(0), 700
    source = np.arange(size).repeat(4)
    target = np.where(np.arange(4 * size) % 4, (source + rng.integers(1, size, 4 * size)), source + 1) % size
    chain = Chain(size, source, target, 10 ** rng.uniform(-8, 0, (1, 4 * size)))
    exact = dense_weights(chain)[0]
    agree(bicgstab.iterated_weights(chain), exact / exact.sum())


def test_aggregation_finds_the_mtsf_of_a_stiff_chain(monkeypatch):
    process, numbers, _ = independent([5] * 4, [1, 1e-3, 1e-6, 1e-8], [2, 2e-3, 2e-6, 2e-8])
    monkeypatch.setattr(closed_classes, "_DENSE_IS_FASTER", 1000)
    exact = mean_time_to_failure(process, numbers)
    monkeypatch.setattr(closed_classes, "_DENSE_IS_FASTER", 0)
    monkeypatch.setattr(level_elimination, "_MAX_WORK", 0)
    only(monkeypatch, Basins)
    np.testing.assert_allclose(mean_time_to_failure(process, numbers), exact, rtol=1e-10)


def test_the_mtsf_of_a_long_line():
    # The mean time to step up from i is the weight of 0..i over the flow up from i.
    size, ratio = 5000, 0.99
    steps = np.arange(size)
    rates = np.append(np.full(size, ratio), np.ones(size))
    process, numbers = markov(
        np.arange(size + 1) < size, np.append(steps, steps + 1), np.append(steps + 1, steps), rates
    )
    expected = (np.cumsum(ratio**steps) / ratio ** (steps + 1)).sum()
    assert mean_time_to_failure(process, numbers)[0] == pytest.approx(expected, rel=1e-10)


def test_two_groups_too_far_apart_for_a_float_are_refused():
    # A line from state 0 to state 1 through all others, on which each step away from an end is rare.
    line = np.array([0, *range(2, 21), 1])
    rising = np.where(np.arange(20) < 10, 1e-40, 1.0)
    ends = np.append(line[:-1], line[1:]), np.append(line[1:], line[:-1])
    model = markov(np.ones(21, dtype=bool), *ends, [*rising, *rising[::-1]])
    with pytest.raises(LimitError, match="two groups"):
        long_run(*model)


def test_a_cycle_gives_the_shares_of_reliable_units():
    process, numbers, shares = independent([2] * 8, 1e-4 * SPREAD[:8], np.linspace(0.1, 0.3, 8))
    agree(cycle_weights(Chain(process.size, process.source, process.target, numbers.values), 0)[0], shares)


@pytest.mark.parametrize("name", ["a grid", "units on eleven scales of time", "a short line of that kind"])
def test_a_cycle_that_does_not_soon_end_gives_no_answer(name):
    assert cycle_weights(chain_of(name)[0], 0) is None


@pytest.mark.parametrize("leak", [1e-40, 1e-200])
def test_a_cycle_gives_no_answer_where_a_rare_path_never_comes_back(leak):
    source, target = np.array([0, 1, 1, 2, 2, 3, 4]), np.array([1, 0, 2, 0, 3, 4, 3])
    assert cycle_weights(Chain(5, source, target, np.array([[1, 1, leak, 1, leak, 1, 1]])), 0) is None
