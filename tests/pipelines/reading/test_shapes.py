"""The shapes that logs come in, and the two presets."""

from datetime import date, datetime, time

import pytest
from log_files import (
    HEADER,
    ORDERS,
    Site,
    as_csv,
    as_xlsx,
    assert_clean,
    counts,
    orders,
    plain,
    spelt,
    warned,
)

ROWS = spelt()
LASTED = ["3:30", "1,75", "1d 16h", ""]


def at(day, hour=0, minute=0):
    return datetime(2024, 1, day, hour, minute)


def test_a_start_or_an_end_with_a_duration(tmp_path):
    rows = [[*row, lasted] for row, lasted in zip(ROWS, ["Down (h)", *LASTED], strict=True)]
    site = Site(tmp_path).write("log.csv", rows)
    assert_clean(site.read(columns={"duration": "Down", "restored_at": ""}))
    records = site.read(columns={"duration": "Down", "failed_at": ""})
    assert orders(records) == ORDERS[:3]
    assert "restored_at is empty" in records.quarantine["reason"][0]


def test_a_duration_gives_the_hours_between_bare_dates(tmp_path):
    rows = [
        [*HEADER[:3], "duration"],
        ["A", "2024-01-02", "2024-01-02", "3h"],
        ["A", "2024-01-05", "2024-01-09", "3h"],
    ]
    assert [row[1:3] for row in orders(Site(tmp_path).write("log.csv", rows).read())] == [
        (at(2), at(2, 3)),
        (at(5), at(9)),
    ]


def test_dates_and_times_in_separate_cells_under_group_names(tmp_path):
    rows = [["", "Start", "", "End", "", ""], ["unit", "Date", "Time", "Date", "Time", "category"]]
    rows += [[u, *start.split(" "), *(end or " ").split(" "), c] for u, start, end, c in ROWS[1:]]
    site = Site(tmp_path).write("log.csv", rows)
    assert_clean(
        site.read(columns={"failed_at": ["Start Date", "Start Time"], "restored_at": ["Date #2", "Time #2"]})
    )
    assert 'as in "Date #1"' in site.refusal(columns={"failed_at": "Date", "restored_at": "End Date"})


def test_the_unit_from_a_line_above_the_header_or_from_the_files_name(tmp_path):
    site = Site(tmp_path)
    for number in (1, 2):
        top = f"# Greenbyte export\n#\n# Turbine: Hill {number}\n# Turbine type: MM92\n# Time zone: UTC\n"
        site.write(f"Status_H{number}_2024.csv", top + as_csv([row[1:] for row in (HEADER, ROWS[number])]))
    for keys, units in [
        ({"unit_from": "line"}, ["Hill 1", "Hill 2"]),
        ({"unit_from": "line", "unit_pattern": "Turbine: Hill {unit}"}, ["1", "2"]),
        ({"unit_from": "file"}, ["Status_H1_2024", "Status_H2_2024"]),
        ({"unit_from": "file", "unit_pattern": "status_{unit}_*"}, ["H1", "H2"]),
    ]:
        assert [row[0] for row in orders(site.read(path="*.csv", **keys))] == units
    assert "no unit was found" in site.refusal(path="*.csv", unit_from="line", unit_pattern="Pump {unit}")


def test_equal_files_named_for_different_units_both_count(tmp_path):
    site = Site(tmp_path).write("A.csv", [row[1:] for row in ROWS]).write("B.csv", [row[1:] for row in ROWS])
    records = site.read(path="*.csv", unit_from="file")
    assert (counts(records), set(records.orders["unit"])) == ((8, 0, 0, 0), {"A", "B"})


def test_a_second_table_is_not_put_down_to_the_first_unit(tmp_path):
    table = as_csv([row[1:] for row in ROWS])
    site = Site(tmp_path).write("log.csv", f"Unit: A\n{table}Unit: B\n{table}")
    assert "line 8: a second table starts here" in site.refusal(unit_from="line")


def test_a_state_log_keeps_file_order_at_one_time_and_the_state_it_ends_in(tmp_path):
    rows = [
        ["unit", "at", "state"],
        ["A", "2024-01-02", "On"],
        ["A", "2024-01-02", "TRIP"],
        ["B", "2024-01-01", "on"],
    ]
    rows += [["A", "2024-01-02", "On"], ["A", "2024-01-03", "Standby"], ["A", "2024-01-04", "??"]]
    rows += [["A", "2024-01-02", "TRIP"]]
    records = (
        Site(tmp_path).write("log.csv", rows).read(kind="states", states={"running": "on", "failed": "tr*"})
    )
    found = [(row.unit, plain(row.at).day, row.state) for row in records.states.itertuples()]
    assert found == [("B", 1, "running"), ("A", 2, "failed"), ("A", 2, "running"), ("A", 3, "standby")]
    assert counts(records) == (4, 0, 2, 1)
    assert "state '??' is not listed in the log's `states`" in records.quarantine["reason"][0]


def test_events_pair_up_across_exports_and_a_lost_end_shifts_nothing(tmp_path):
    head = ["unit", "at", "event", "category"]
    first = [
        ["A", 0, "end", ""],
        ["A", 24, "start", "fan"],
        ["A", 48, "start", "fan"],
        ["A", 49, "start", "gpu"],
    ]
    second = [
        ["A", 50, "end", "fan"],
        ["A", 51, "start", "fan"],
        ["A", 51, "end", ""],
        ["A", "52,5", "end", "fixed"],
    ]
    site = Site(tmp_path).write("1.csv", [head, *first]).write("2.csv", [head, *second])
    records = site.read(path="*.csv", kind="events", origin=date(2024, 1, 1), time_unit="hours")
    assert orders(records) == [
        ("A", at(2), None, "fan"),
        ("A", at(3), at(3, 2), "fan"),
        ("A", at(3, 1), at(3, 3), "gpu"),
        ("A", at(3, 3), at(3, 4, 30), "fan"),
    ]
    assert counts(records) == (7, 0, 0, 1)
    assert "ends an outage that no row starts" in records.quarantine["reason"][0]


def test_hour_meters_do_not_stretch_the_window(tmp_path):
    meters = "unit;at;hours\n007;2024-02-01;1.200,5\n007;2020-01-01;10\n007;2024-03-01;-4\n007;2024-04-01;\n"
    site = Site(tmp_path, logs=[{"path": "log.csv"}, {"path": "meters.csv", "kind": "meters"}])
    records = site.write("log.csv", ROWS).write("meters.csv", meters).read()
    assert records.meters["hours"].tolist() == [10, 1200.5]
    assert records.window.start.replace(tzinfo=None) == ORDERS[0][1]
    assert counts(records) == (5, 1, 0, 2)


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("2024-03-31 01:30", "2024-03-31 03:30", ("00:30", "01:30")),
        ("2024-03-31 02:30", "2024-03-31 05:00", ("01:30", "03:00")),
        ("2024-03-31 02:30", "2024-03-31 03:10", ("00:30", "01:10")),
        ("2024-10-27 01:30", "2024-10-27 03:30", ("23:30", "02:30")),
        ("2024-10-27 02:10", "2024-10-27 02:50", ("00:10", "00:50")),
        ("2024-10-27 02:50", "2024-10-27 02:10", ("00:50", "01:10")),
    ],
)
def test_the_hours_that_daylight_saving_skips_and_repeats(tmp_path, start, end, expected):
    records = (
        Site(tmp_path, timezone="Europe/Berlin").write("log.csv", [HEADER, ["A", start, end, ""]]).read()
    )
    assert tuple(f"{moment:%H:%M}" for moment in orders(records)[0][1:3]) == expected
    assert ("clock-change" in warned(records)) == (" 02:" in start)


def test_a_state_log_goes_through_the_repeated_hour_in_file_order(tmp_path):
    changes = [("01:00", "running"), ("02:40", "failed"), ("02:20", "running"), ("02:50", "standby")]
    rows = [["unit", "at", "state"], *(["A", f"2024-10-27 {clock}", state] for clock, state in changes)]
    states = Site(tmp_path, timezone="Europe/Berlin").write("log.csv", rows).read(kind="states").states
    assert states["at"].dt.strftime("%H:%M").tolist() == ["23:00", "00:40", "01:20", "01:50"]


def test_sap_pm_notifications(tmp_path):
    head = ["Notification", "Description", "Equipment", "Functional loc.", "Description", "System status"]
    head += ["Malfunct. start", "Start Malfn (T)", "Malfunct.end", "Malfunction end", "Breakdown dur."]
    rows = [
        [
            1001,
            "Seal leaks",
            5001,
            "PL-01",
            "Pump",
            "NOCO",
            date(2024, 1, 2),
            time(8),
            date(2024, 1, 2),
            time(11),
            0,
        ],
        [1002, "Motor trips", "", "PL-02", "Pump", "NOCO", 20240103, "23:00:00", "20240104", time(0), 0],
        [
            1003,
            "Entered twice",
            5001,
            "PL-01",
            "Pump",
            "DLFL NOCO",
            date(2024, 1, 5),
            time(1),
            "",
            time(0),
            0,
        ],
        [1004, "Noise", 5001, "PL-01", "Pump", "OSNO", date(2024, 1, 9), time(0), "", time(0), 0],
    ]
    site = Site(tmp_path, categories={"leak": "*leak*", "electrical": ["*motor*", "*fuse*"], "other": "*"})
    records = site.write("log.xlsx", as_xlsx({"Sheet1": [head, *rows]})).read(preset="sap-pm")
    assert orders(records) == [
        ("5001", at(2, 8), at(2, 11), "leak"),
        ("PL-02", at(3, 23), at(4), "electrical"),
        ("5001", at(9), None, "other"),
    ]
    assert (counts(records), records.warnings) == ((3, 1, 0, 0), ())


def test_maximo_work_orders(tmp_path):
    def order(number, kind, *hours, status="CLOSE"):
        stamps = [f"2024-01-0{number}T{hour:02}:00:00-05:00" if hour else "" for hour in hours]
        return [number, "P1", kind, status, *stamps, "SEAL" if kind != "PM" else "", "Y"]

    head = [
        "WONUM",
        "assetnum",
        "worktype",
        "status",
        "reportdate",
        "actstart",
        "actfinish",
        "failurecode",
        "downtime",
    ]
    rows = [
        order(1, "CM", 1, 2, 3),
        order(2, "EM", 9, 2, 3),
        order(3, "PM", 1, 6, 7),
        order(4, "PM", 1, 0, 0),
    ]
    rows += [order(5, "CM", 1, 0, 0, status="CAN"), order(6, "CM", 1, 0, 0)]
    records = Site(tmp_path).write("log.csv", [head, *rows]).read(preset="maximo")
    assert [row[1:3] for row in orders(records)] == [
        (at(1, 6), at(1, 8)),
        (at(2, 7), at(2, 8)),
        (at(3, 11), at(3, 12)),
        (at(6, 6), None),
    ]
    assert records.orders["planned"].tolist() == [False, False, True, False]
    assert plain(records.orders["repair_started_at"][0]) == at(1, 7)
    assert (counts(records), records.warnings) == ((4, 2, 0, 0), ())


def test_a_log_may_keep_another_clock_than_the_plant(tmp_path):
    assert_clean(Site(tmp_path, timezone="Asia/Tokyo").write("log.csv", ROWS).read(timezone="UTC"))


@pytest.mark.parametrize(("ids", "ends"), [("abab", [3, 4]), ("abcd", [4, 3])])
def test_events_pair_by_id_unless_each_has_its_own(tmp_path, ids, ends):
    events = ["start", "start", "end", "end"]
    rows = [["id", "unit", "at", "event"], *([ids[i], "A", f"2024-01-0{i + 1}", events[i]] for i in range(4))]
    assert [
        end.day for _, _, end, _ in orders(Site(tmp_path).write("log.csv", rows).read(kind="events"))
    ] == ends
