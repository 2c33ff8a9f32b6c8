"""The date order and the decimal mark are decided once for a file, from all its rows."""

from datetime import datetime, timedelta

import pytest
from log_files import Site, as_csv, assert_clean, counts, orders, spelt, warned

from sojourn.pipelines.reading import text_files


def log(starts, durations=None, separator=","):
    rows = zip(starts, durations or ["1h"] * len(starts), strict=True)
    return as_csv([["unit", "failed_at", "duration"], *(["A", *row] for row in rows)], separator)


def starts(records):
    return [f"{start:%Y-%m-%d}" for _, start, _, _ in orders(records)]


@pytest.mark.parametrize(
    "spelling", ["%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%y %H:%M", "%d-%b-%Y %H:%M", "%Y/%m/%d %H:%M"]
)
def test_one_row_settles_the_order_for_all(tmp_path, spelling):
    assert_clean(Site(tmp_path).write("log.csv", spelt(spelling)).read())


def test_the_settling_row_may_be_the_last_and_an_excluded_one(tmp_path, monkeypatch):
    monkeypatch.setattr(text_files, "_HEAD", 40)
    site = Site(tmp_path).write(
        "log.csv", log(["01/02/2024", "03/04/2024", "12/13/2024"], ["1h", "1h", "2h"])
    )
    assert starts(site.read(drop={"duration": "2h"})) == ["2024-01-02", "2024-03-04"]


def test_if_both_orders_fit_the_setting_is_named_and_nothing_is_stored(tmp_path):
    site = Site(tmp_path).write("log.csv", log(["01/01/2024", "03/04/2024"]))
    refusal = site.refusal()
    assert "'03/04/2024' (log.csv, line 3)" in refusal
    assert 'date_order = "day-first" or date_order = "month-first"' in refusal
    assert counts(site.write("log.csv", log(["2024-01-01", "2024-04-03"])).read()) == (2, 0, 0, 0)


def test_the_setting_settles_it_and_applies_to_stored_rows(tmp_path):
    site = Site(tmp_path).write("log.csv", log(["03/04/2024"]))
    assert starts(site.read(date_order="day-first")) == ["2024-04-03"]
    assert starts(site.read(date_order="month-first")) == ["2024-03-04"]


def test_each_file_has_its_own_order(tmp_path):
    site = Site(tmp_path).write("a.csv", log(["01/02/2024", "13/02/2024"]))
    site.write("b.csv", log(["01/02/2025", "02/13/2025"]))
    assert starts(site.read(path="*.csv")) == ["2024-02-01", "2024-02-13", "2025-01-02", "2025-02-13"]
    assert "'02/13/2025' (b.csv, line 3) are month-first" in site.refusal(
        path="*.csv", date_order="day-first"
    )


def test_a_mixture_of_orders_stops_but_one_slip_is_quarantined(tmp_path):
    site = Site(tmp_path).write("log.csv", log(["13/01/2024", "01/14/2024", "01/02/2024"]))
    assert "some dates are day-first" in site.refusal()
    site.write("log.csv", log([f"{day}/01/2024" for day in range(13, 30)] + ["01/30/2024"]))
    assert counts(site.read()) == (17, 0, 0, 1)


def test_two_digit_years_in_front_are_not_taken_for_days(tmp_path):
    site = Site(tmp_path).write("log.csv", log(["24-01-15", "24-02-03", "24-03-28"]))
    assert 'date_order = "year-first" or date_order = "day-first"' in site.refusal()
    assert starts(site.read(date_order="year-first")) == ["2024-01-15", "2024-02-03", "2024-03-28"]


@pytest.mark.parametrize(
    ("durations", "separator", "log_keys", "expected"),
    [
        (["1,250", "2,5"], ";", {}, [1.25, 2.5]),
        (["1,250", "2.5"], ",", {}, [1250, 2.5]),
        (["1.250", "0,125"], ";", {}, [1250, 0.125]),
        (["1.250", "2"], ",", {}, [1.25, 2]),
        (["1,250", "2"], ";", {"decimal": ","}, [1.25, 2]),
        (["90", "30"], ",", {"duration_unit": "minutes"}, [1.5, 0.5]),
    ],
)
def test_decimal_marks_and_units(tmp_path, durations, separator, log_keys, expected):
    site = Site(tmp_path).write("log.csv", log(["2024-01-01", "2024-06-01"], durations, separator))
    assert [
        (end - start) / timedelta(hours=1) for _, start, end, _ in orders(site.read(**log_keys))
    ] == expected


@pytest.mark.parametrize("number", ["1,250", "1.250"])
def test_a_mark_that_no_row_settles_names_the_setting(tmp_path, number):
    refusal = Site(tmp_path).write("log.csv", log(["2024-01-01"], [number], ";")).refusal()
    assert f"line 2: '{number}'" in refusal and 'decimal = ","' in refusal


def test_a_duration_without_any_unit_is_hours_with_a_warning(tmp_path):
    records = Site(tmp_path).write("log.csv", log(["2024-01-01"], ["90"])).read()
    assert orders(records)[0][2] == datetime(2024, 1, 4, 18)
    assert "duration_unit" in warned(records)["duration-unit"]
