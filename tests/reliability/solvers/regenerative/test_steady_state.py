import math

import mpmath as mp
import numpy as np
import pytest
from exact_chains import random_process, solved_with_phases, transform, two_spares
from processes import build, long_run, one_crew

from sojourn.reliability.solvers.process import EVENT, Numbers
from sojourn.reliability.solvers.regenerative import kernel, regeneration_points
from sojourn.reliability.solvers.regenerative.steady_state import (
    long_run_and_mtsf,
    mean_time_to_failure,
)
from sojourn.schemas.errors import InputError, LimitError
from sojourn.schemas.laws import (
    Empirical,
    Exponential,
    Fixed,
    Gamma,
    LogLogistic,
    Lognormal,
    Mixture,
    Weibull,
)


def close(found, expected, rtol=1e-10):
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=1e-45)


LAWS = [
    Exponential(rate=0.05),
    Weibull(shape=0.2, scale=3),
    Weibull(shape=50, scale=20),
    Gamma(shape=0.1, scale=200),
    Gamma(shape=1e4, scale=0.002),
    LogLogistic(shape=1.01, scale=3),
    Lognormal(mu=2, sigma=2.5),
    Lognormal(mu=0, sigma=4),
    Fixed(hours=24),
    Mixture(weights=(0.875, 0.125, 0.0), laws=tuple(Exponential(rate=rate) for rate in (2.0, 1e-3, 7.0))),
    Mixture(
        weights=(0.25, 0.75),
        laws=(
            Empirical(hours=(0, 0, 5, 90)),
            Mixture(weights=(0.5, 0.5), laws=(Fixed(hours=0), Gamma(shape=2, scale=9))),
        ),
    ),
]


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.dist)
@pytest.mark.parametrize("rates", [(3e-6, 2e-6, 1e-6), (1e-3, 0.5, 5e-9)], ids=["rare", "stiff"])
def test_two_spares_with_any_repair_law(law, rates):
    process, numbers = one_crew(rates, law)
    found = long_run(process, numbers).shares[0, -1], mean_time_to_failure(process, numbers)[0]
    close(found, two_spares(*rates, law))


def test_an_unavailability_of_1e_40_keeps_its_digits():
    process, numbers = one_crew([1e-4] * 10, Gamma(shape=2, scale=1))
    shares, _, mtsf = solved_with_phases(process, numbers)
    assert shares[-1] < 1e-38
    np.testing.assert_allclose(long_run(process, numbers).shares[0], shares, rtol=1e-10)
    close(mean_time_to_failure(process, numbers), mtsf)


@pytest.mark.parametrize("seed", range(30))
def test_random_processes_agree_with_a_chain_of_phases(seed):
    process, numbers = random_process(np.random.default_rng(seed), decades=8 if seed % 2 else 2)
    shares, flows, mtsf = solved_with_phases(process, numbers)
    run, both = long_run_and_mtsf(process, numbers)
    close(run.shares[0], shares)
    close(run.flows[0], flows)
    close([both[0], mean_time_to_failure(process, numbers)[0]], mtsf)


def switching(law, fast=1.0):
    """One spare, and demand that switches quickly between two failure rates, during a repair too."""
    arcs = [(2 * n + d, 2 * n + 1 - d, fast * (1 + d)) for n in range(3) for d in range(2)]
    arcs += [(2 * n + d, 2 * n + 2 + d, (1e-5, 4e-5)[d]) for n in range(2) for d in range(2)]
    return build([1, 1, 1, 1, 0, 0], arcs + [(s, s - 2, 1, 0) for s in range(2, 6)], [law])


def test_fast_cycles_during_a_heavy_tailed_repair():
    law = Lognormal(mu=2, sigma=2.5)
    with mp.workdps(25):
        failing = mp.diag([1e-5, 4e-5])
        chain = mp.matrix([[-1, 1], [2, -2]]) - failing
        values, vectors = mp.eig(chain)
        survive = vectors * mp.diag([transform(law, -v) for v in values]) * vectors**-1
        wait, first = -(chain**-1) * mp.ones(2, 1), -(chain**-1) * failing
        expected = (wait + first * (mp.eye(2) - survive * first) ** -1 * wait)[0]
    close(mean_time_to_failure(*switching(law)), float(expected))


def test_a_batch_of_mixed_laws_and_zeros_equals_its_sets_alone():
    process, _ = one_crew([1, 1, 1], LAWS[0])
    rng = np.random.default_rng(0)
    values = np.hstack([10 ** rng.uniform(-4, -2, (400, 3)), np.ones((400, 3))])
    values[5, 1] = values[6, 0] = 0
    laws = [
        LAWS[i % len(LAWS)].scaled(1 + i / 400) if i < 20 else Lognormal(mu=i / 100, sigma=0.8)
        for i in range(400)
    ]
    run, mtsf = long_run_and_mtsf(process, Numbers(values, [laws]))
    assert list(mtsf[5:7]) == [math.inf, math.inf]
    for i in [*range(12), 200, 399]:
        alone = Numbers(values[i : i + 1], [laws[i : i + 1]])
        close(run.flows[i], long_run(process, alone).flows[0])
        close(mtsf[i], mean_time_to_failure(process, alone)[0])


def test_age_replacement_is_a_race():
    laws = [Weibull(shape=2, scale=1000), Fixed(hours=730)]
    process, numbers = build([1, 0, 1], [(0, 1, 1, 0), (0, 2, 1, 1), (1, 0, 0.05), (2, 0, 0.5)], laws)
    fails, runs = -math.expm1(-(0.73**2)), 500 * math.sqrt(math.pi) * math.erf(0.73)
    hours = np.array([runs, 20 * fails, 2 * (1 - fails)])
    close(long_run(process, numbers).shares[0], hours / hours.sum())
    close(mean_time_to_failure(process, numbers), (runs + hours[2]) / fails)


@pytest.mark.parametrize("shape", [0.2, 1.5, 50])
def test_weibull_clocks_of_one_shape_race_as_their_hazards(shape):
    laws = [Weibull(shape=shape, scale=10), Weibull(shape=shape, scale=10 * 1e12 ** (1 / shape))]
    process, numbers = build([1, 0], [(0, 0, 1, 0, False), (0, 1, 1, 1)], laws)
    mean = Weibull(shape=shape, scale=10 * (1 + 1e-12) ** (-1 / shape)).mean
    close(mean_time_to_failure(process, numbers), mean * (1e12 + 1))


def test_a_tie_goes_to_the_first_clock_and_a_later_one_never_wins():
    laws = [Empirical(hours=(4, 8)), Fixed(hours=4), Fixed(hours=9)]
    arcs = [(0, 1, 1, 0), (0, 2, 1, 1), (0, 3, 1, 2)]
    close(long_run(*build([1, 1, 1, 0], arcs, laws)).shares[0], [0, 0.5, 0.5, 0])


def test_closed_classes_count_with_the_chance_of_ending_in_them():
    arcs = [(0, 1, 1, 0), (0, 3, 0.1), (1, 2, 1), (2, 1, 3), (4, 0, 1)]
    process, numbers = build([1, 1, 1, 0, 0], arcs, [Fixed(hours=5)])
    safe = math.exp(-0.5)
    close(long_run(process, numbers).shares[0], [0, 0.75 * safe, 0.25 * safe, 1 - safe, 0])
    assert mean_time_to_failure(process, numbers) == math.inf


def test_a_self_loop_restarts_a_job_unless_it_keeps_it():
    def mtsf(keeps):
        return mean_time_to_failure(
            *build([1, 0], [(0, 1, 1, 0), (0, 0, 0.5, EVENT, keeps)], [Fixed(hours=6)])
        )

    close([mtsf(True), mtsf(False)], [[6], [2 * math.expm1(3)]])


def test_a_repair_of_no_time_and_a_start_that_is_down():
    process, numbers = one_crew([0.01], Fixed(hours=0))
    run = long_run(process, numbers)
    close([*run.shares[0], *run.flows[0], *mean_time_to_failure(process, numbers)], [1, 0, 0.01, 0.01, 100])
    assert mean_time_to_failure(*build([0, 1], [(0, 1, 1), (1, 0, 1)])) == 0


def test_a_loop_that_takes_no_time_is_refused():
    with pytest.raises(InputError, match="0 hours"):
        long_run(*build([1, 0], [(0, 1, 1, 0), (1, 0, 1, 0)], [Fixed(hours=0)]))


def two_crews(second, rate=0.1):
    arcs = [(0, 1, 0.1), (1, 0, 1, 0), (1, 2, rate), (2, 1, 1, 1), (2, 3, 1, 0), (3, 0, 1, 1)]
    return build([1, 1, 0, 1], arcs, [Fixed(hours=3), second])


def test_two_general_jobs_at_once_are_refused_only_where_they_matter():
    with pytest.raises(LimitError, match="does not regenerate"):
        long_run(*two_crews(Fixed(hours=2)))
    assert long_run(*two_crews(Exponential(rate=1))).shares[0, 2] > 0
    close(long_run(*two_crews(Fixed(hours=2), rate=0)).shares[0, :2], [10 / 13, 3 / 13])
    close(mean_time_to_failure(*two_crews(Fixed(hours=2))), 10 - 10 / math.expm1(-0.3))


def test_limits_are_refused(monkeypatch):
    monkeypatch.setattr(regeneration_points, "MAX_PAIRS", 100)
    with pytest.raises(LimitError, match="over 100 pairs"):
        long_run(*one_crew([1e-3] * 20, Fixed(hours=1)))
    monkeypatch.setattr(kernel, "MAX_WORK", 1e5)
    with pytest.raises(LimitError, match="too much work"):
        long_run(*switching(Lognormal(mu=2, sigma=2.5)))


def test_a_law_that_cannot_be_integrated_is_refused():
    with pytest.raises(LimitError, match="too extreme"):
        long_run(*one_crew([1e-3] * 2, LogLogistic(shape=1 + 1e-12, scale=1)))
