import random

import pytest

from sojourn.reports.rounding import FULL_DIGITS, Figure, duration, number
from sojourn.schemas.results.common import Estimate, Measure


def shown(value, low=None, high=None, **options):
    return Figure(Estimate(value=value, low=low, high=high), **options).text()


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        ((14.237, 11.51, 19.33), "14.2 (11.5 to 19.3)"),
        ((14.237, 6.42, 31.2), "14 (6.4 to 31)"),
        ((52_340, 21_220, 163_456), "52,000 (21,000 to 160,000)"),
        ((1_234_567.8, 1_234_100.2, 1_234_999.9), "1,234,600 (1,234,100 to 1,235,000)"),
        ((2.074343e-4, 1.575e-4, 2.682e-4), "0.00021 (0.00016 to 0.00027)"),
        ((3.21e-9, 1.04e-9, 9.93e-9), "3.2e-9 (1.0e-9 to 9.9e-9)"),
        ((-812.3, -1930.0, 44.4), "-810 (-1,900 to 44)"),
        ((1012.0, 5.2e-7, 13_704.5), "1,000 (0 to 14,000)"),
        ((5.2, 0, 11), "5.2 (0 to 11)"),
        ((None, 123_456, None), "n/a (at least 120,000)"),
        ((0.0, None, 0.00123), "0 (at most 0.0012)"),
        ((None, None, None), "n/a"),
        ((7.5, 7.5, 7.5), "7.5"),
    ],
)
def test_digits_follow_the_interval(estimate, text):
    assert shown(*estimate) == text


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        ((0.999996,), "99.9996%"),
        ((0.999996, 0.99998, 0.9999993), "99.9996% (99.9980% to 99.99993%)"),
        ((0.99801, 0.9969, 0.99871), "99.80% (99.69% to 99.87%)"),
        ((0.4, 0.05, 0.9996), "40% (5.0% to 99.96%)"),
        ((0.45697,), "45.7%"),
        ((0.5251,), "52.51%"),
        ((1.0, 0.9991, 1.0), "> 99.91% (at least 99.91%)"),
        ((1.0,), "> 99.99999999999%"),
    ],
)
def test_a_share_is_rounded_by_what_it_lacks(estimate, text):
    assert shown(*estimate, share=True) == text


def test_only_a_shortfall_of_nothing_shows_as_100_per_cent():
    assert shown(1.0, share=True, shortfall=Estimate(value=0)) == "100%"
    assert (
        shown(1.0, share=True, shortfall=Measure(value=0, method="approximate", error=1e-6)) == "> 99.99990%"
    )
    assert shown(1.0, share=True, shortfall=Estimate(value=1e-30)) == "> 99.99999999999%"
    assert shown(1 - 2.5e-12, share=True, shortfall=Estimate(value=2.5e-12)) == "99.99999999975%"


def test_exact_values_keep_ten_digits_and_approximate_ones_stop_at_their_error():
    assert Figure(Measure(value=8692.530153773)).value(FULL_DIGITS) == "8,692.530154"
    assert Figure(Measure(value=8692.530153773)).value() == "8,693"
    assert Figure(Measure(value=123_456.789, method="approximate", error=250)).value(FULL_DIGITS) == "123,500"


def test_rounding_never_moves_a_number_far_within_its_interval():
    rng = random.Random(1)
    for _ in range(2000):
        value = rng.choice((-1, 1)) * 10 ** rng.uniform(-14, 14)
        below, above = (abs(value) * 10 ** rng.uniform(-7, 1.5) for _ in range(2))
        parts = Figure(Estimate(value=value, low=value - below, high=value + above)).parts()
        middle, low, high = (float(part.replace(",", "")) for part in parts)
        assert low < middle < high
        assert abs(middle - value) <= 0.17 * min(below, above)
        assert abs(middle - value) <= 0.05 * abs(value)
        assert abs(low - value + below) <= 0.17 * below
        assert abs(high - value - above) <= 0.17 * above


def test_extreme_numbers_are_written():
    assert [number(n) for n in (1.7e308, 5e-324, -0.0, 1e12)] == ["1.7e+308", "5e-324", "0", "1e+12"]


@pytest.mark.parametrize(
    ("hours", "text"), [(0.01, "36 seconds"), (0.5, "30 minutes"), (30, "30 hours"), (87_600, "10 years")]
)
def test_durations_come_in_a_handy_unit(hours, text):
    assert duration(hours) == text
