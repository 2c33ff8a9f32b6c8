"""The four real logs, from a plant file alone. Expected figures are from the logs' own README."""

import re
import tomllib

import pytest
from command_line import results
from log_files import Site, counts
from shared_data import ROOT, shared


def test_kelmarsh(tmp_path):
    keys = tomllib.loads(shared("logs/kelmarsh/plant.toml").read_text())
    keys["logs"][0]["path"] = str(shared("logs/kelmarsh/status.csv.gz"))
    records = Site(tmp_path, **keys).passed()
    read, duplicate = records.counts.read, records.counts.duplicate
    assert (read, len(records.orders) + duplicate, records.window.hours) == (282_235, 641, 46_752)
    assert counts(records)[3] == 0
    assert set(records.orders["category"]) == {"control", "electrical", "mechanical", "other"}


def test_xingo(tmp_path):
    found = results("ingest", shared("logs/xingo/plant.toml"), "--out", tmp_path)
    assert (found["rows"]["read"], found["rows"]["quarantined"]) == (8145, 0)
    assert [unit["failures"] for unit in found["units"].values()] == [25, 38, 37, 32, 30, 34]
    down = [139.100, 14711.783, 474.567, 5660.383, 3386.167, 6755.117]
    assert [unit["down_hours"] for unit in found["units"].values()] == pytest.approx(down, abs=1e-3)


def documented(tmp_path, name, log):
    """The manual's plant file of this name, pointed at the log."""
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "logs.md").read_text("utf-8"), re.DOTALL)
    [text] = [example for example in examples if f'name = "{name}"' in example]
    (tmp_path / "plant.toml").write_text(text.replace(shared(log).name, shared(log).as_posix()))
    found = results("report", tmp_path / "plant.toml", "--out", tmp_path)
    assert name in (tmp_path / "report.html").read_text("utf-8")
    return found


def test_the_chillers_reach_a_report(tmp_path):
    found = documented(tmp_path, "Chillers", "logs/chillers/work-orders.csv")
    assert found["rows"] == {
        "read": 4249,
        "accepted": 720,
        "excluded": 3529,
        "duplicate": 0,
        "quarantined": 0,
    }
    assert len(found["units"]) == 11
    assert 0 < found["systems"]["chillers"]["unavailability"]["value"] < 1


def test_the_gpu_cluster_reaches_a_report(tmp_path):
    found = documented(tmp_path, "GPU cluster", "logs/gpu-cluster/fault_trace.json")
    assert found["rows"]["accepted"] == found["rows"]["read"] == 2 * 584
    assert (len(found["units"]), sum(unit["failures"] > 0 for unit in found["units"].values())) == (400, 231)
    assert 0 < found["systems"]["cluster"]["unavailability"]["value"] < 1
