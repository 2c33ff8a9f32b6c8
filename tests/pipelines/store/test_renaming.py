"""A renamed plant file goes on with its own store, and never with another plant's."""

import pytest
from log_files import HEADER, Site, spelt

from sojourn.pipelines.analysis import Analysis
from sojourn.pipelines.flows.status import conclude
from sojourn.pipelines.plant_run import jobs_for

ROWS = spelt()


def plant_file(file, name="Works", path="log.csv"):
    file.write_text((f'name = "{name}"\n' if name else "") + f'[[logs]]\npath = "{path}"\n')
    return file


def accepted(*files, out=None):
    counts = []
    for job in jobs_for(files, out):
        results = Analysis(job.load(), job.out).results("ingest")
        conclude(job, results)
        counts.append(results.rows.accepted)
    return counts


def with_history(folder, name="Works", others=(), out=None):
    """A plant whose store has four rows, of which its export has two."""
    site, file = Site(folder), plant_file(folder / "plant.toml", name)
    for rows in (ROWS[:3], [HEADER, *ROWS[3:]]):
        site.write("log.csv", rows)
        accepted(file, *others, out=out)
    return file


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "home"))


@pytest.mark.parametrize("name", ["Works", None])
@pytest.mark.parametrize("out", [None, "reports"])
def test_a_renamed_file_keeps_its_history_there_and_back(tmp_path, name, out):
    out = out and tmp_path / out
    file = with_history(tmp_path, name, out=out)
    for stem in ("pumps", "plant"):
        file = file.rename(file.with_stem(stem))
        assert accepted(file, out=out) == [4]
        assert out or [folder.name for folder in (tmp_path / "sojourn-out").iterdir()] == [stem]


def test_another_plant_gets_no_store_but_its_own(tmp_path, caplog):
    file = with_history(tmp_path)
    assert accepted(plant_file(tmp_path / "copy.toml")) == [2]
    file.unlink()
    Site(tmp_path).write("other.csv", ROWS[:2])
    assert accepted(plant_file(tmp_path / "namesake.toml", path="other.csv")) == [1]
    assert accepted(plant_file(tmp_path / "mill.toml", "Mill")) == [2]
    assert "has earlier exports of its log, for the plant 'Works'" in caplog.text
    assert accepted(plant_file(tmp_path / "back.toml")) == [4]


def test_the_old_name_may_go_to_another_plant(tmp_path):
    file = with_history(tmp_path).rename(tmp_path / "pumps.toml")
    other = plant_file(tmp_path / "plant.toml", "Mill")
    assert accepted(file) + accepted(other) == [4, 2]


def test_in_a_fleet_a_renamed_folder_is_followed_and_a_namesake_is_not(tmp_path):
    out, other = tmp_path / "reports", with_history(tmp_path / "mill", "Mill")
    with_history(tmp_path / "north", others=[other], out=out)
    (tmp_path / "north").rename(tmp_path / "dairy")
    namesake = plant_file(Site(tmp_path / "south").write("log.csv", ROWS[:2]).folder / "plant.toml")
    assert accepted(namesake, tmp_path / "dairy/plant.toml", other, out=out) == [1, 4, 2]
