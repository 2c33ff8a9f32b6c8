import random
from datetime import UTC, datetime, timedelta

import pytest

from sojourn.reports.charts import axes
from sojourn.reports.charts.axes import Line, LineChart


def labels(axis):
    return [label for _, label in axis.ticks]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0, 87], "0 20 40 60 80 100"),
        ([-812, 44], "-1,000 -750 -500 -250 0 250"),
        ([0, 48_000], "0 10k 20k 30k 40k 50k"),
        ([3.55e6, 3.65e6], "3.55M 3.575M 3.6M 3.625M 3.65M"),
        ([0, None, float("nan")], "0 0.2 0.4 0.6 0.8 1"),
    ],
)
def test_ticks_are_round(values, expected):
    assert " ".join(labels(axes.linear("", values))) == expected


def test_any_values_lie_on_an_axis_with_distinct_labels():
    rng = random.Random(2)
    for _ in range(500):
        low = rng.choice((-1, 1)) * 10 ** rng.uniform(-15, 15)
        high = low + abs(low) * rng.choice((0, 10 ** rng.uniform(-17, 3)))
        axis = axes.linear("", [low, high])
        slack = 1e-5 * (axis.high - axis.low)
        assert axis.low - slack <= low <= high <= axis.high + slack
        assert 2 <= len(set(labels(axis))) == len(axis.ticks) <= 6


def test_a_per_cent_axis_stops_at_100():
    assert labels(axes.linear("", [100, 100], ceiling=100))[-1] == "100"


def test_a_log_axis_gives_each_decade_the_same_room():
    axis = axes.logarithmic("", 0.01, 100)
    assert [axis.place(value) for value in (0, 0.1, 1, 100)] == [0, 25, 50, 100]
    assert labels(axis) == ["0.01", "0.1", "1", "10", "100"]


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        (0.1, "09:30, 10:00, 10:30, 11:00, 11:30"),
        (300, "Apr 2020, Jul 2020, Oct 2020, Jan 2021"),
        (3650, "2022, 2024, 2026, 2028, 2030"),
    ],
)
def test_dates_tick_on_the_plants_calendar(days, expected):
    start = datetime(2020, 3, 10, 0, 10, tzinfo=UTC)
    assert ", ".join(labels(axes.dates(start, start + timedelta(days), "Asia/Tokyo"))) == expected


def test_a_step_curve_holds_each_level_until_the_next_point():
    curve = Line("", [(0, 10), (2, 10), (5, 5), (10, 0)], steps=True)
    chart = LineChart("", "", axes.linear("", [0, 10]), axes.linear("", [0, 10]), [curve])
    assert chart.line(curve) == "M0,0 50,0 50,50 100,50 100,100"
