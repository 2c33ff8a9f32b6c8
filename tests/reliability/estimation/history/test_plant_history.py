"""The rules for reading a log, on logs small enough to count by hand."""

from datetime import date

import numpy as np
import pytest
from made_logs import codes, hot, plant_of, records, warning

from sojourn.reliability.estimation import build_history, observe
from sojourn.schemas.errors import InputError
from sojourn.schemas.plant import Plant

NAN = float("nan")


def hours(history, unit):
    found = history.units[unit]
    return pytest.approx(
        (found.failures, found.running_hours, found.standby_hours, found.planned_hours, found.down_hours)
    )


def test_rows_that_overlap_or_touch_are_one_outage_in_the_category_of_the_earliest():
    log = records(100, [("A", 14, 20, "y"), ("A", 10, 15, "x"), ("A", 20, 22, "y"), ("A", 11, 12, "y")])
    history = build_history(hot("A"), log)
    group = history.systems["s"]
    assert hours(history, "A") == (1, 88, 0, 0, 12)
    assert [group.categories[code] for code in group.failures.category] == ["x"]


def test_the_order_of_rows_does_not_settle_a_tie():
    rows = [("A", 10, 11, "x"), ("A", 10, 15, "y")]
    for log in (rows, rows[::-1]):
        group = build_history(hot("A"), records(100, log)).systems["s"]
        assert group.categories[group.failures.category[0]] == "y"


def test_a_failure_counts_if_it_starts_in_the_window_and_down_hours_are_clipped():
    log = records(100, [("A", -30, -20), ("A", -5, 3), ("A", 96, 110), ("A", 120, 130), ("B", 100, 101)])
    history = build_history(hot("AB"), log)
    assert hours(history, "A") == (1, 93, 0, 0, 7)
    assert hours(history, "B") == (0, 100, 0, 0, 0)


def test_an_order_without_an_end_is_open_only_if_it_is_the_last_and_not_too_old():
    log = records(100, [("A", 10, 12), ("A", 90, NAN), ("B", 85, NAN), ("B", 95, 96), ("C", 50, NAN)])
    history = build_history(hot("ABC"), log)
    assert [history.units[unit].down_hours for unit in "ABC"] == [12, 1, 0]
    assert [history.units[unit].failures for unit in "ABC"] == [2, 2, 1]
    assert "2 orders on 'B', 'C'" in warning(history, "end-not-recorded").message


def test_in_cold_standby_the_first_sound_units_run():
    log = records(100, [("A", 10, 30), ("C", 20, 25), ("B", 50, 60, "all", True)])
    stopping = build_history(plant_of("ABC", 2), log)
    assert hours(stopping, "A") == (1, 80, 0, 0, 20)
    assert hours(stopping, "B") == (0, 85, 5, 10, 0)
    assert hours(stopping, "C") == (1, 25, 70, 0, 5)
    running_on = build_history(plant_of("ABC", 2, when_down="run"), log)
    assert hours(running_on, "B") == (0, 90, 0, 10, 0)


@pytest.mark.parametrize("seed", range(5))
def test_the_duty_rule_agrees_with_a_count_hour_by_hour(seed):
    rng = np.random.default_rng(seed)
    down = np.repeat(rng.random((7, 60)) < 0.35, 2, axis=1)
    rows = [
        (unit, t, t + 1, "all", True)
        for unit, row in zip("ABCDEFG", down, strict=True)
        for t in np.flatnonzero(row)
    ]
    plant = plant_of("ABCDEFG", 3)
    history = build_history(plant, records(120, rows))
    up = (~down).sum(axis=0) >= 3
    runs = ~down & (np.cumsum(~down, axis=0) <= 3) & up
    assert [unit.running_hours for unit in history.units.values()] == pytest.approx(runs.sum(axis=1))
    assert observe(plant, history)["s"].down_hours == (~up).sum()
    assert observe(plant, history)["s"].failures == (np.diff(up.astype(int), prepend=1) < 0).sum()


def test_a_failure_of_a_unit_that_should_be_idle_shows_that_duty_rotates():
    history = build_history(plant_of("AB", 1), records(100, [("A", 10, 20), ("B", 50, 70)]))
    assert "duty-rotates" in codes(history)
    assert [history.units[unit].running_hours for unit in "AB"] == [55, 45]


def test_a_state_lasts_until_the_next_row_and_file_order_breaks_ties():
    states = [
        ("A", -10, "running"),
        ("A", 20, "failed"),
        ("A", 22, "failed"),
        ("A", 25, "running"),
        ("A", 25, "standby"),
        ("A", 40, "failed"),
        ("A", 41, "planned"),
        ("A", 50, "running"),
        ("B", 30, "failed"),
        ("B", 35, "running"),
    ]
    history = build_history(hot("AB"), records(100, states=states))
    assert hours(history, "A") == (2, 70, 15, 9, 6)
    assert hours(history, "B") == (0, 65, 0, 0, 5)


def test_a_state_log_gives_the_hours_for_failures_in_an_order_log():
    log = records(100, [("A", 10, 15), ("A", 70, 72)], [("A", 0, "running"), ("A", 60, "standby")])
    history = build_history(hot("A"), log)
    assert hours(history, "A") == (2, 55, 38, 0, 7)
    assert history.systems["s"].while_running.tolist() == [True, False]


def test_meters_give_running_hours_and_a_reset_is_bridged():
    meters = [
        ("A", 0, 1000),
        ("A", 200, 1050),
        ("A", 300, 0),
        ("A", 400, 25),
        ("B", -100, 0),
        ("B", 500, 300),
    ]
    history = build_history(hot("AB"), records(400, meters=meters))
    assert history.units["A"].running_hours == pytest.approx(100)
    assert history.units["B"].running_hours == pytest.approx(200)
    assert "'A'" in warning(history, "meter-readings").message


def test_hours_count_only_between_commissioning_and_retirement():
    dates = {"A": {"retired": date(2020, 1, 8)}, "B": {"commissioned": date(2020, 1, 7)}}
    plant = hot("ABC", 3, plant={"units": dates})
    history = build_history(plant, records(96, [("A", 40, 60), ("B", 5, 6), ("C", 70, 71)]))
    assert hours(history, "A") == (1, 40, 0, 0, 8)
    assert hours(history, "B") == (0, 72, 0, 0, 0)
    assert "outside-service-dates" in codes(history)
    assert observe(plant, history)["s"].unavailability == pytest.approx(8 / 24)


def test_a_listed_unit_in_no_log_is_named_and_its_hours_count():
    history = build_history(hot(["K1", "K2"]), records(100, [("K1", 1, 2), ("K-2", 5, 6)]))
    assert hours(history, "K2") == (0, 100, 0, 0, 0)
    assert "Did you mean 'K-2'?" in warning(history, "unit-not-in-log").message


def test_a_count_of_units_has_the_logs_and_those_that_never_failed():
    log = records(100, [("n10", 1, 2), ("n9", 5, 6)])
    history = build_history(hot(5), log)
    assert list(history.units)[:2] == ["n10", "n9"]
    assert sum(unit.running_hours for unit in history.units.values()) == 498
    assert not history.warnings
    with pytest.raises(InputError, match="units is 1, but the log has 2 units"):
        build_history(hot(1), log)


def test_units_of_no_system_run_throughout():
    assert hours(build_history(Plant(name="p"), records(100, [("A", 1, 3)])), "A") == (1, 98, 0, 0, 2)
