"""Opening the store: its schema, its versions and its faults."""

import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from sojourn.schemas.errors import InputError, PassingError

FILE = "store.sqlite"
WAIT_SECONDS = 30.0
_APPLICATION_ID = int.from_bytes(b"SOJN")

# The statements that bring a store to each version from the one before. A released entry never changes.
MIGRATIONS: Sequence[Sequence[str]] = (
    (
        "CREATE TABLE plant (name TEXT NOT NULL)",
        """CREATE TABLE imports (
            number INTEGER PRIMARY KEY,
            sha256 TEXT NOT NULL UNIQUE,
            options TEXT NOT NULL,
            rank INTEGER NOT NULL,
            imported_at TEXT NOT NULL,
            withdrawn INTEGER NOT NULL DEFAULT 0
        )""",
        """CREATE TABLE paths (
            id INTEGER PRIMARY KEY,
            import INTEGER NOT NULL REFERENCES imports,
            path TEXT NOT NULL,
            latest INTEGER NOT NULL,
            present INTEGER NOT NULL,
            signature TEXT NOT NULL,
            UNIQUE (path, import)
        )""",
        """CREATE TABLE sheets (
            id INTEGER PRIMARY KEY,
            import INTEGER NOT NULL REFERENCES imports,
            name TEXT NOT NULL,
            member TEXT NOT NULL,
            header TEXT NOT NULL,
            separator TEXT NOT NULL,
            guessed_encoding TEXT NOT NULL
        )""",
        "CREATE INDEX sheets_by_import ON sheets (import)",
        "CREATE TABLE cells (sha256 TEXT PRIMARY KEY, parquet BLOB NOT NULL)",
        """CREATE TABLE chunks (
            sheet INTEGER NOT NULL REFERENCES sheets ON DELETE CASCADE,
            first_line INTEGER NOT NULL,
            last_line INTEGER NOT NULL,
            rows INTEGER NOT NULL,
            cells TEXT NOT NULL REFERENCES cells,
            PRIMARY KEY (sheet, first_line)
        )""",
    ),
)


@contextmanager
def connect(out: Path) -> Iterator[sqlite3.Connection]:
    """The store in `out`, created or brought up to date. SQLite's errors leave as ours."""
    path = out / FILE
    try:
        out.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{out}: cannot make this folder ({error.strerror}). Choose another --out."
        ) from None
    except OSError as error:
        raise PassingError(f"{out}: cannot make this folder ({error.strerror}). Try again later.") from None
    try:
        with closing(sqlite3.connect(path, timeout=WAIT_SECONDS, isolation_level=None)) as connection:
            _prepare(connection, path)
            yield connection
    except sqlite3.DatabaseError as error:
        raise _explained(path, error) from None


@contextmanager
def transaction(connection: sqlite3.Connection, *, write: bool = True) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
    with connection:
        yield


def _version(connection: sqlite3.Connection, path: Path) -> int:
    owner, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if owner != _APPLICATION_ID and tables:
        raise InputError(f"{path}: this is not a sojourn store. Move it away, or choose another --out.")
    if version > len(MIGRATIONS):
        raise InputError(
            f"{path}: the store is version {version}, from a newer sojourn; this one reads up to version "
            f"{len(MIGRATIONS)}. It was left as it is. Upgrade sojourn."
        )
    return int(version)


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    version = _version(connection, path)
    connection.execute("PRAGMA foreign_keys = ON")
    _use_wal(connection)
    if version < len(MIGRATIONS):
        with transaction(connection):
            # Another process may have got here first.
            for statements in MIGRATIONS[_version(connection, path) :]:
                for statement in statements:
                    connection.execute(statement)
            connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")


def _use_wal(connection: sqlite3.Connection) -> None:
    """SQLite does not wait for a lock to change the journal, so two first imports need this loop."""
    deadline = time.monotonic() + WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def _explained(path: Path, error: sqlite3.DatabaseError) -> Exception:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL):
        return PassingError(
            f"{path}: another program is writing to the store. Try again when it has finished."
        )
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return PassingError(
            f"{path}: the disk is full or failing ({error}). Nothing was lost. Free some space, and run "
            "again."
        )
    if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
        return InputError(f"{path}: cannot write the store ({error}). Check the folder's permissions.")
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return damaged(path)
    return error


def damaged(path: Path | str) -> InputError:
    return InputError(
        f"{path}: the store is damaged. Restore it from a backup, or move it away to start again from the "
        "exports on disk."
    )
