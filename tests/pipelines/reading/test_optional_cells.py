"""An optional cell never costs a failure."""

import pandas as pd
import pytest
from log_files import Site, counts, warned

GOOD = {
    "unit": "A",
    "failed_at": "2024-01-02 08:00",
    "repair_started_at": "2024-01-02 09:00",
    "restored_at": "2024-01-02 12:00",
    "category": "M",
    "cost": "5",
}


def read(folder, *changes, **log):
    rows = [list((GOOD | {"unit": f"U{n}"} | change).values()) for n, change in enumerate(changes)]
    return Site(folder, categories={"mechanical": "M"}).write("log.csv", [list(GOOD), *rows]).passed(**log)


@pytest.mark.parametrize(
    ("column", "cell", "code"),
    [
        ("cost", "tbc", "bad-cost"),
        ("cost", "#REF!", "bad-cost"),
        ("repair_started_at", "soon after", "bad-repair-start"),
        ("repair_started_at", "2024-01-02 07:00", "bad-repair-start"),
        ("repair_started_at", "2024-01-02 13:00", "bad-repair-start"),
        ("category", "Z", "unknown-category"),
        ("category", "", "unknown-category"),
    ],
)
def test_the_failure_counts_and_the_cell_is_named(tmp_path, column, cell, code):
    records = read(tmp_path, {}, {column: cell})
    assert counts(records) == (2, 0, 0, 0)
    assert list(warned(records)) == [code]
    assert f"1 row (first: log.csv, line 3, {column} '{cell}')" in warned(records)[code]
    good, lapsed = (row for _, row in records.orders.drop(columns="unit").iterrows())
    assert pd.isna(lapsed[column]) or lapsed[column] == "uncategorised"
    assert lapsed.drop(column).equals(good.drop(column))


def test_a_negative_cost_is_a_credit(tmp_path):
    records = read(tmp_path, {"cost": "-5"}, {"cost": "(7.50)"}, {"cost": "12-"})
    assert (records.orders["cost"].tolist(), records.warnings) == ([-5, -7.5, -12], ())


def test_costs_whose_decimal_mark_is_in_doubt_do_not_stop_the_run(tmp_path):
    records = read(tmp_path, {"cost": "1,250"}, {"cost": "1.250"}, {"cost": "80"})
    assert records.orders["cost"].fillna(0).tolist() == [0, 0, 80]
    assert "2 rows" in warned(records)["bad-cost"]


def test_the_warning_ends_with_the_correction(tmp_path):
    assert "bad-cost" in warned(read(tmp_path, {}, {"cost": "tbc"}))
    assert not read(tmp_path, {}, {"cost": "9"}).warnings


def test_planned_work_that_is_reported_ahead_needs_its_start(tmp_path):
    rows = {}, {}, {}, {}, {"repair_started_at": "soon", "category": "PM"}
    assert counts(read(tmp_path, *rows, start_is_report=True, planned={"category": "PM"})) == (4, 0, 0, 1)
