"""What `init` drafts must read the exports it was drafted from."""

import tomllib
from datetime import date, time

import pytest
from log_files import ORDERS, Site, as_csv, as_xlsx, counts, orders, spelt
from shared_data import shared

from sojourn.pipelines.drafting import draft_plant

ROWS = spelt("%d.%m.%Y %H:%M")[1:]


def drafted(folder, *logs):
    draft = draft_plant([folder / log for log in logs], folder)
    return tomllib.loads(draft.text), " ".join(draft.unsure)


def test_kelmarsh(tmp_path):
    keys, _ = drafted(tmp_path, shared("logs/kelmarsh/status.csv.gz"))
    by_hand = tomllib.loads(shared("logs/kelmarsh/plant.toml").read_text())
    assert keys["logs"][0]["columns"] == by_hand["logs"][0]["columns"]
    assert keys["logs"][0]["keep"] == {"status": ["Stop"], "iec_category": ["Forced outage"]}
    assert keys["systems"][0]["units"] == by_hand["systems"][0]["units"]
    assert set(keys["categories"]["mechanical"]) == set(by_hand["categories"]["mechanical"])


def test_chillers(tmp_path):
    keys, unsure = drafted(tmp_path, shared("logs/chillers/work-orders.csv"))
    [log] = keys["logs"]
    expected = {
        "id": "wo_id",
        "unit": "equipment_name",
        "restored_at": "actual_finish",
        "duration": "duration",
    }
    assert expected.items() <= log["columns"].items()
    assert log["date_order"] == "month-first" and "'equipment_id'" in unsure
    assert (~Site(tmp_path, **keys).passed().orders["planned"]).sum() == 720


def test_a_state_log_with_unknown_codes_and_a_trace_of_events(tmp_path):
    keys, unsure = drafted(tmp_path, shared("logs/xingo") / "events-*.csv")
    assert keys["logs"][0]["columns"] == {"unit": "uge_id", "at": "dtini_verif", "state": "tpestoper_id"}
    assert len(keys["systems"][0]["units"]) == 6 and "under its state: 'LIG'" in unsure
    keys, unsure = drafted(tmp_path, shared("logs/gpu-cluster/fault_trace.json"))
    assert len(Site(tmp_path, **keys).passed().orders) == 584 and "`origin`" in unsure


@pytest.mark.parametrize(
    "header",
    [
        ["Asset", "Down at", "Back up", "Failure type"],
        ["Maschine", "Von", "Bis", "Ursache"],
        ["equipmentId", "startTime", "endTime", 'Type "A"'],
        ["Equipment", "Failure date", "Repair finished", "Cause"],
    ],
)
def test_usual_headers(tmp_path, header):
    Site(tmp_path).write("in/a b.csv", "Stops in 2024\n\n" + as_csv([header, *ROWS], ";"))
    keys, _ = drafted(tmp_path, "in")
    assert (keys["logs"][0]["path"], keys["logs"][0]["date_order"]) == ("in", "day-first")
    assert orders(Site(tmp_path, **keys).passed()) == ORDERS


def test_an_order_of_dates_that_is_in_doubt_is_left_to_the_user(tmp_path):
    Site(tmp_path).write("log.csv", [["Unit", "Start", "End", "Type"], ROWS[0], ROWS[2]])
    keys, unsure = drafted(tmp_path, "log.csv")
    assert "date_order" not in keys["logs"][0] and "do not settle the order" in unsure
    assert keys["systems"][0]["units"] == ["007", "Kühler 1"]


def test_a_hand_kept_workbook_with_free_text(tmp_path):
    def sheet(day, text):
        return [["Book"], [], ["Date", "From", "To", "Remarks"], [date(2024, 1, day), time(8), time(9), text]]

    Site(tmp_path).write(
        "log.xlsx", as_xlsx({"P1": sheet(5, "Seal is leaking"), "P2": sheet(6, "Fuse blown")})
    )
    keys, _ = drafted(tmp_path, "log.xlsx")
    found = orders(Site(tmp_path, **keys).passed())
    assert [(unit, start.hour, end.hour, kind) for unit, start, end, kind in found] == [
        ("P1", 8, 9, "leak"),
        ("P2", 8, 9, "electrical"),
    ]


def test_exports_of_different_layouts_get_a_table_each(tmp_path):
    maximo = [
        ["wonum", "assetnum", "reportdate", "actfinish"],
        [1, "P1", "2024-01-01 08:00", "2024-01-01 09:00"],
    ]
    site = Site(tmp_path).write("orders.csv", maximo)
    site.write("hours.csv", [["Asset", "Date", "Meter reading"], ["P1", "2024-01-01 08:30", 1200]])
    site.write("states.csv", "# Machine: P2\nTime,Status\n2024-01-01 08:00,Running\n2024-01-01 08:10,Trip\n")
    keys, _ = drafted(tmp_path, "orders.csv", "hours.csv", "states.csv")
    assert [log.get("preset") or log["kind"] for log in keys["logs"]] == ["maximo", "meters", "states"]
    assert counts(Site(tmp_path, **keys).passed()) == (4, 0, 0, 0)


@pytest.mark.parametrize("year", ["24", "2024"])
def test_dotted_dates_under_any_header_and_remarks_from_a_list(tmp_path, year):
    rows = [["P1", f"{day}.03.{year}", "08:15", "1,5", ("Lager", "Motor")[day % 2]] for day in range(10, 30)]
    lines = [["Anlage", "Tag des Ausfalls", "Uhrzeit", "Dauer (h)", "Problem"], *rows]
    (tmp_path / "log.csv").write_text("".join(";".join(line) + "\n" for line in lines))
    assert drafted(tmp_path, "log.csv")[0]["logs"][0]["columns"] == {
        "unit": "Anlage",
        "failed_at": ["Tag des Ausfalls", "Uhrzeit"],
        "duration": "Dauer (h)",
        "category": "Problem",
    }
