import math

import mpmath as mp
import numpy as np
import pytest
from exact_chains import generator, random_process, with_phases
from processes import build, independent, long_run, markov, one_crew
from scipy import stats
from scipy.linalg import expm

from sojourn.reliability.solvers.regenerative.steady_state import mean_time_to_failure
from sojourn.reliability.solvers.transient import markov_curves
from sojourn.reliability.solvers.transient.curves import over_time
from sojourn.schemas.errors import InputError, LimitError
from sojourn.schemas.laws import Empirical, Exponential, Fixed, Gamma, Lognormal


def within(measure, expected, most, slack=1e-13):
    """The stated error covers the true one, and is no more than `most`."""
    assert abs(measure.value - expected) <= measure.error + slack * max(1, abs(expected))
    assert measure.error <= most


def by_phases(process, numbers, t):
    states, arcs = with_phases(process, numbers)
    rates, up = np.array(generator(len(states), arcs).tolist(), dtype=float), process.up[states]
    counting = np.zeros((len(up) + 1,) * 2)
    counting[:-1, :-1], counting[:-1, -1] = rates, ~up
    row = expm(counting * t)[0]
    return expm(rates[np.ix_(up, up)] * t)[0].sum(), row[:-1] @ up, row[-1]


@pytest.mark.parametrize("seed", range(8))
def test_random_processes_agree_with_a_chain_of_phases(seed):
    process, numbers = random_process(np.random.default_rng(seed), decades=4)
    for at in over_time(process, numbers, [8760, 0, 3, 200, 90]):
        reliability, availability, down = by_phases(process, numbers, at.hours)
        within(at.reliability, reliability, 2e-7, slack=1e-11)
        within(at.availability, availability, 2e-7, slack=1e-11)
        within(at.down_hours, down, 2e-7 * at.hours, slack=1e-11)


def test_one_unit_with_exponential_laws():
    for at in over_time(*one_crew([1e-3], Exponential(rate=100)), [0, 1e-3, 500, 1e12]):
        share, settled = 1e-3 / 100.001, -math.expm1(-100.001 * at.hours)
        within(at.reliability, math.exp(-1e-3 * at.hours), 2e-12, slack=0)
        within(at.availability, 1 - share * settled, 1e-15)
        assert at.down_hours.value == pytest.approx(share * (at.hours - settled / 100.001), rel=1e-12, abs=0)


@pytest.mark.parametrize("law", [Exponential(rate=0.05), Lognormal(mu=2, sigma=0.5), Fixed(hours=20)])
def test_very_rare_failures_come_at_a_steady_rate(law):
    process, numbers = one_crew([1e-5] * 4, law)
    mtsf, down = mean_time_to_failure(process, numbers)[0], long_run(process, numbers).shares[0, -1]
    (at,) = over_time(process, numbers, [mtsf])
    assert mtsf > 1e16
    within(at.reliability, math.exp(-1), 1e-8, slack=1e-10)
    assert at.down_hours.value == pytest.approx(down * mtsf, rel=1e-8)


def test_a_fixed_repair_at_its_corners():
    for at in over_time(*one_crew([0.01], Fixed(hours=24)), [10, 24, 30, 48, 500]):
        repairs = np.arange(at.hours // 24 + 1)
        within(at.availability, stats.poisson.pmf(repairs, 0.01 * (at.hours - 24 * repairs)).sum(), 1e-6)


@pytest.mark.parametrize("count", [5, 3000])
def test_an_empirical_repair_before_a_second_one_can_end(count):
    hours = np.random.default_rng(0).uniform(10, 30, count)
    (at,) = over_time(*one_crew([0.01], Empirical(hours=tuple(hours))), [19])
    running = 0.01 * np.maximum(19 - hours, 0)
    within(at.availability, math.exp(-0.19) + (running * np.exp(-running)).mean(), 1e-6)


def test_a_heavy_tail_agrees_with_another_inversion():
    law = Gamma(shape=0.1, scale=2000)
    (at,) = over_time(*one_crew([1e-3], law), [8760])
    expected = mp.invertlaplace(lambda s: 1 / (s + 1e-3 * (1 - (1 + 2000 * s) ** -0.1)), 8760)
    within(at.availability, float(expected), 1e-8)


def test_a_calendar_of_fixed_stops():
    process, numbers = build([1, 0], [(0, 1, 1, 0), (1, 0, 1, 1)], [Fixed(hours=720), Fixed(hours=10)])
    expected = {719: (1, 1, 0), 720: (0, 0, 0), 8755: (0, 0, 115), 8760: (0, 1, 120)}
    for at in over_time(process, numbers, expected):
        within(at.reliability, expected[at.hours][0], 1e-8)
        within(at.availability, expected[at.hours][1], 1e-8)
        within(at.down_hours, expected[at.hours][2], 1e-4)


def test_a_beat_is_followed_or_else_owned_up_to():
    process, numbers = build(
        [1, 0], [(0, 1, 1, 0), (1, 0, 1, 1)], [Fixed(hours=100), Gamma(shape=400, scale=0.01)]
    )
    for at, most in zip(
        over_time(process, numbers, [103 + 104 * 80, 103 + 104 * 1e5]), (1e-6, 1), strict=True
    ):
        stops = np.arange(1, at.hours // 100)
        ended = [
            stats.gamma.cdf(at.hours - 100 * stops, 400 * n + 1e-9, scale=0.01) for n in (stops - 1, stops)
        ]
        within(at.availability, 1 - (ended[0] - ended[1]).sum(), most, slack=1e-9)
        assert at.down_hours.value == pytest.approx(at.hours * 4 / 104, abs=4)
        assert at.down_hours.error < 500


def test_a_start_that_is_over_at_once():
    process, numbers = build([1, 0], [(0, 1, 1, 0), (1, 0, 0.1)], [Empirical(hours=(0, 50, 50, 50))])
    (at,) = over_time(process, numbers, [0])
    assert (at.reliability.value, at.availability.value, at.down_hours.value) == (0.75, 0.75, 0)


@pytest.mark.parametrize("hours", [[1, 20], [5, 300, 1e5, 1e13]])
def test_a_large_chain_is_stepped_until_it_settles(monkeypatch, hours):
    process, numbers, _ = independent([2] * 8, np.linspace(1e-3, 2e-3, 8), np.linspace(0.1, 0.3, 8))
    monkeypatch.setattr(markov_curves, "_ALWAYS_DENSE", 1000)
    squared = over_time(process, numbers, hours)
    monkeypatch.setattr(markov_curves, "_ALWAYS_DENSE", 0)
    monkeypatch.setattr(markov_curves, "propagate", None)
    for at, expected in zip(over_time(process, numbers, hours), squared, strict=True):
        within(at.reliability, expected.reliability.value, 1e-7)
        within(at.availability, expected.availability.value, 1e-8)
        within(at.down_hours, expected.down_hours.value, 1e-8 * at.hours)


def test_a_long_line_with_too_many_steps_is_inverted(monkeypatch):
    monkeypatch.setattr(markov_curves, "_MAX_WORK", 0)
    # Far from its other end, the line is a queue, which is empty for 1 − 0.01 of the time.
    steps = np.arange(1500)
    rates = np.append(np.full(1500, 1e-2), np.ones(1500))
    model = markov(np.arange(1501) < 1, np.append(steps, steps + 1), np.append(steps + 1, steps), rates)
    within(over_time(*model, [1e9])[0].availability, 0.99, 1e-8)


def test_bad_times_and_large_models_are_refused():
    with pytest.raises(InputError, match="0 or more"):
        over_time(*one_crew([1], Fixed(hours=1)), [-1])
    with pytest.raises(LimitError, match="Simulate"):
        over_time(*one_crew([1e-3] * 400, Fixed(hours=1)), [100])


@pytest.mark.parametrize("law", [Exponential(rate=0), Fixed(hours=5)])
def test_a_system_that_never_fails(law):
    (at,) = over_time(*one_crew([0, 0], law), [1e6])
    assert (at.reliability.value, at.availability.value, at.down_hours.value) == (1, 1, 0)
