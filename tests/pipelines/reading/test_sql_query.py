"""Logs that are SQL queries, on SQLite and on a PostgreSQL server that the test starts."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from log_files import ORDERS, Site, assert_clean, counts, orders, spelt

from sojourn.pipelines.reading.sql_query import read_query
from sojourn.schemas.errors import InputError, PassingError

PASSWORD = "kept-out-of-the-store"
LOG = {"path": [], "url_env": "CMMS_URL", "query": "SELECT * FROM stops WHERE unit LIKE '%' ORDER BY 2"}


def test_a_query_is_imported_when_its_result_changes_and_cannot_write(tmp_path, monkeypatch):
    site, file = Site(tmp_path), tmp_path / "cmms.db"
    assert "CMMS_URL is not set" in site.refusal(**LOG)
    monkeypatch.setenv("CMMS_URL", f"sqlite:///{file}")
    assert "does not exist" in site.refusal(**LOG)
    with closing(sqlite3.connect(file, isolation_level=None)) as cmms:
        cmms.execute("CREATE TABLE stops (unit TEXT, failed_at TEXT, restored_at TEXT, category TEXT)")
        cmms.executemany("INSERT INTO stops VALUES (?, ?, nullif(?, ''), ?)", spelt()[1:])
        assert "readonly" in site.refusal(**LOG | {"query": "DELETE FROM stops"})
        assert "no such table: stop." in site.refusal(**LOG | {"query": "SELECT * FROM stop"})
        assert_clean(site.read(**LOG))
        assert_clean(site.read(**LOG))
        cmms.execute("DELETE FROM stops WHERE restored_at IS NOT NULL")
        cmms.execute("UPDATE stops SET restored_at = '2024-11-26 00:00'")
    records = site.read(**LOG)
    assert orders(records) == [*ORDERS[:3], ("007", ORDERS[3][1], datetime(2024, 11, 26), "service")]
    assert counts(records) == (4, 0, 1, 0)


@pytest.mark.parametrize(
    ("said", "kind"),
    [
        ("[08001] [DBNETLIB]SQL Server does not exist or access denied. (17)", PassingError),
        ("Unable to connect: Adaptive Server is unavailable or does not exist", PassingError),
        ("[28000] [SQL Server]Login failed for user 'cmms'. (18456)", InputError),
        ("Access denied for user 'cmms'@'host' (using password: YES)", InputError),
    ],
)
def test_a_server_out_of_reach_is_a_passing_fault_and_a_refused_login_is_not(
    tmp_path, monkeypatch, said, kind
):
    def connect(*args, **options):
        raise sqlite3.OperationalError(said)

    monkeypatch.setenv("CMMS_URL", "sqlite:///file:cmms?uri=true")
    monkeypatch.setattr(sqlite3.dbapi2, "connect", connect)
    with pytest.raises(kind, match="the database"):
        read_query("query", "SELECT 1", "CMMS_URL")


@pytest.fixture
def postgres():
    """A server on a socket in a folder of its own: its URL, and a function that stops it."""
    pytest.importorskip("psycopg")
    binaries = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=shutil.which("initdb"))
    if not binaries:
        pytest.skip("no PostgreSQL server is installed")
    user = "postgres" if os.geteuid() == 0 else None  # The server refuses to run as root.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def run(program, *args, check=True):
            command = [Path(binaries).with_name(program), "-D", f"{folder}/data", *args]
            subprocess.run(command, user=user, cwd=folder, check=check, stdout=subprocess.DEVNULL)

        def stop():
            if Path(folder, "data/postmaster.pid").exists():
                run("pg_ctl", "stop", "-m", "immediate")

        run(
            "initdb",
            "-U",
            "cmms",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "-E",
            "UTF8",
            "--locale=C",
            "-N",
        )
        try:
            run("pg_ctl", "start", "-l", "log", "-o", f"-k {folder} -h '' -F")
            yield f"postgresql://cmms:{PASSWORD}@/postgres?host={folder}", stop
        finally:
            stop()


def test_postgresql(tmp_path, monkeypatch, postgres):
    import psycopg

    url, stop = postgres
    with psycopg.connect(url) as cmms:
        cmms.execute("SET TIME ZONE 'UTC'")
        cmms.execute(
            "CREATE TABLE stops (unit text, failed_at timestamptz, duration interval, category text)"
        )
        for unit, start, end, category in ORDERS:
            lasted = end - start if end else None
            cmms.execute("INSERT INTO stops VALUES (%s, %s, %s, %s)", [unit, start, lasted, category])
    assert ORDERS[2][2] - ORDERS[2][1] > timedelta(days=1)
    site = Site(tmp_path, timezone="Asia/Tokyo")
    monkeypatch.setenv("CMMS_URL", url)
    records = site.read(**LOG)
    assert_clean(records)
    said = [repr(records), site.refusal(**LOG | {"query": "SELECT nothing FROM stops"})]
    assert 'column "nothing" does not exist' in said[-1]
    monkeypatch.setenv("CMMS_URL", url.replace(PASSWORD, f"{PASSWORD}2"))
    said.append(site.refusal(**LOG))
    assert "refused the user, password" in said[-1]
    stop()
    said.append(site.refusal(PassingError, **LOG))
    assert "does not answer" in said[-1]
    kept = "".join(said).encode() + b"".join(
        file.read_bytes() for file in site.out.rglob("*") if file.is_file()
    )
    assert PASSWORD.encode() not in kept and b"postgresql://" not in kept
