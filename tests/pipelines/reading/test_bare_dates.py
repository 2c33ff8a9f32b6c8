"""Logs with dates and no times of day, from the file to the failures and hours."""

import numpy as np
import pandas as pd
import pytest
from command_line import results

from sojourn.pipelines.ingestion import records_from_frame
from sojourn.reliability.estimation import build_history, fit_plant
from sojourn.schemas.plant import Plant

HOT = {
    "name": "s",
    "units": ["A", "B"],
    "needed": 1,
    "standby": "hot",
    "crews": "unlimited",
    "when_down": "run",
}
DAYS = pd.date_range("2023-01-02", periods=300, freq="3D")


def read(rows, last="duration", **plant):
    plant = Plant.model_validate({"name": "p", "timezone": "Europe/Berlin", "systems": [HOT], **plant})
    log = records_from_frame(plant, pd.DataFrame(rows, columns=["unit", "failed_at", last]).astype(str))
    return plant, log, build_history(plant, log)


def totals(history):
    units = history.units.values()
    return sum(u.failures for u in units), pytest.approx(sum(u.down_hours for u in units))


def codes(*parts):
    return {notice.code for part in parts for notice in part.warnings}


def test_a_registers_stops_are_apart_within_a_unit_and_overlap_by_chance_between_units():
    plant, log, history = read([(unit, day.date(), 2) for day in DAYS for unit in "AAAB"])
    assert totals(history) == (1200, 2400) and log.counts.duplicate == 0
    # Six hours and two hours of a day, at independent times, share half an hour on average.
    assert history.systems["s"].stops.hours.sum() == pytest.approx(300 * 6 * 2 / 24, rel=0.25)
    fit = fit_plant(plant, history)
    assert not codes(history, fit) & {"common-cause", "rows-merged", "failed-while-stopped"}
    assert any("only by chance" in sentence for sentence in fit.models["s"].assumptions)


@pytest.mark.parametrize("seed", range(5))
def test_a_register_keeps_every_stop_and_hour_in_any_order(seed):
    rng = np.random.default_rng(seed)
    days = rng.choice(pd.date_range("2023-03-01", periods=60).date, 150)
    rows = list(
        zip(
            rng.choice(["A", "B"], 150),
            days,
            rng.choice([0.5, 1, 4, 9, 30], 150, p=[0.4, 0.3, 0.2, 0.08, 0.02]),
            strict=True,
        )
    )
    first, second = (read(order)[2] for order in (rows, rows[::-1]))
    assert totals(first) == (150, sum(row[2] for row in rows))
    assert np.array_equal(first.systems["s"].stops.start, second.systems["s"].stops.start)


def test_a_register_that_was_pasted_twice_counts_once():
    rows = [(unit, day.date(), 1) for day in DAYS[:6] for unit in "AAB"]
    _, log, history = read(rows + rows)
    assert (log.counts.duplicate, totals(history)) == (18, (18, 18))


def test_dates_keep_their_failures_and_add_up_to_the_days_between_them():
    days = [(5, 5), (5, 5), (5, 6), (6, 6), (10, 14), (12, 12), (10, 14), (14, 15), (20, 20)]
    _, log, history = read([("A", f"2023-01-{a:02}", f"2023-01-{b:02}") for a, b in days], "restored_at")
    assert (log.counts.duplicate, totals(history)) == (1, (7, 24 * 6))


def test_an_end_with_no_time_may_be_on_the_day_of_the_failure():
    rows = [
        ("A", day + pd.Timedelta(hours=9 + i % 5), (day + pd.Timedelta(days=int(i % 4 == 0))).date())
        for i, day in enumerate(DAYS[:20])
    ]
    _, log, history = read(rows, "restored_at")
    assert (log.counts.quarantined, totals(history)) == (0, (20, 24 * 5))


def test_old_rows_without_times_are_told_from_outages_that_were_cut_at_midnight():
    hour = pd.Timedelta(hours=1)
    timed = [("A", day + (1 + i % 20) * hour, day + 24 * hour) for i, day in enumerate(DAYS[100:140])]
    old = [("A", day, day) for day in DAYS[60:100] for _ in range(2)]
    cut = [("A", end, end + 24 * hour) for _, _, end in timed]
    assert totals(read(old + timed, "restored_at")[2])[0] == 120
    history = read(timed + cut, "restored_at")[2]
    assert totals(history)[0] == 40 and "dates-only" not in codes(history)


def test_failures_that_share_their_dates_beyond_chance_stay_joint():
    days = np.random.default_rng(0).choice(pd.date_range("2015-01-01", periods=3000), 60, replace=False)
    rows = [
        (unit, pd.Timestamp(day).date(), (pd.Timestamp(day) + pd.Timedelta(days=int(i % 3 == 0))).date())
        for i, day in enumerate(days)
        for unit in "AB"
    ]
    plant, _, history = read(rows, "restored_at")
    fit = fit_plant(plant, history)
    assert any("on the same day" in notice.message for notice in fit.warnings)
    assert history.systems["s"].stops.hours.sum() == pytest.approx(20 * 24, rel=0.1)
    assert fit.models["s"].centre.common_causes


def test_many_rows_in_few_outages_are_pointed_out():
    rows = [("A", day + pd.Timedelta(hours=7), 100) for day in DAYS[:40]]
    found = next(notice for notice in read(rows)[2].warnings if notice.code == "rows-merged")
    assert found.serious and "40 rows became 1 failure" in found.message


@pytest.mark.parametrize(
    ("second", "failures", "minutes"),
    [
        (["2023-01-09,50"], 5, 150),  # goes on in the middle of a day
        (["2023-01-05,20", "2023-01-09,30", "2023-01-09,30", "2023-01-09,50"], 5, 150),  # overlaps
        (["2023-01-05,20", "2023-01-09,30", "2023-01-09,35"], 4, 105),  # corrects a length
    ],
)
def test_a_later_export_of_a_register_neither_loses_nor_doubles_a_days_stops(
    tmp_path, second, failures, minutes
):
    first = ["2023-01-02,20", "2023-01-05,20", "2023-01-09,30", "2023-01-09,30"]
    for name, rows in (("1.csv", first), ("2.csv", second)):
        (tmp_path / name).write_text("unit,failed_at,duration\n" + "".join(f"A,{row}\n" for row in rows))
    (tmp_path / "plant.toml").write_text('[[logs]]\npath = "*.csv"\nduration_unit = "minutes"\n')
    unit = results("ingest", tmp_path / "plant.toml")["units"]["A"]
    assert (unit["failures"], 60 * unit["down_hours"]) == (failures, pytest.approx(minutes))
