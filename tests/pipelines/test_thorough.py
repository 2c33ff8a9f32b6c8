"""The budget of work as a user meets it: the warning, `--thorough`, and the status line."""

import io
import sys
import time

from sample_systems import lognormal, mode

from sojourn import pipelines
from sojourn.pipelines.cli import options
from sojourn.pipelines.cli.app import app
from sojourn.reliability import budget, progress


def plant(systems):
    """The later a system, the more often its units fail."""
    tables = [
        {
            "name": f"S{n}",
            "units": [f"A{n}", f"B{n}"],
            "needed": 1,
            "modes": [mode(n / 1e3, lognormal(20, 1))],
        }
        for n in range(1, systems + 1)
    ]
    return {"name": "Works", "systems": tables}


def test_a_report_names_what_it_left_out_and_a_thorough_one_does_it(tmp_path, monkeypatch):
    monkeypatch.setitem(budget.CLAIMS, "curves", budget.CLAIMS["curves"]._replace(seconds=0.01))
    monkeypatch.setattr(budget, "LEADERS", 1)
    monkeypatch.setattr(budget, "THOROUGH_DEPTH", 1.5)
    quick, whole = (pipelines.report(plant(2), out=tmp_path / f"{t}", thorough=t) for t in (False, True))
    [warning] = [notice for notice in quick.warnings if notice.code == "work-left-out"]
    assert "the curves over time (S1)" in warning.message and not warning.serious
    assert list(quick.systems) == ["S1", "S2"] and quick.systems["S1"].at is None and quick.systems["S2"].at
    assert whole.systems["S1"].at and not whole.warnings
    assert quick.systems["S1"].unavailability == whole.systems["S1"].unavailability


def test_the_flag_is_the_plant_files_key(tmp_path, monkeypatch):
    file, asked = tmp_path / "plant.toml", []
    file.write_text('[[systems]]\nname = "s"\nunits = 1\nneeded = 1\n')
    monkeypatch.setattr(
        "sojourn.pipelines.plant_run.run_job", lambda job: asked.append(job.load().plant.thorough)
    )
    monkeypatch.setattr("sojourn.pipelines.cli.plants.print_results", lambda *args, **_: None)
    for flags in ([], ["--thorough"]):
        app(["report", str(file), *flags], standalone_mode=False)
    assert asked == [False, True]


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream, as_json):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setattr(options, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", stream)
    with options.status_line(as_json, last_step="looking ahead"):
        progress.at_step("solving", ["looking ahead", "weighing changes"])
        progress.at_system("pumps\x07", 2, 50)
        time.sleep(0.01)
    return stream.getvalue()


def test_only_a_terminal_is_told_where_a_step_is_and_what_remains(monkeypatch):
    assert "solving, pumps (3 of 50); then looking ahead\x1b" in shown(monkeypatch, Terminal(), False)
    assert shown(monkeypatch, Terminal(), True) == shown(monkeypatch, io.StringIO(), False) == ""
