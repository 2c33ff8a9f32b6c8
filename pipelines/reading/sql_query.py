"""The result of a SQL query. The URL comes from the environment, and no part of it leaves this module."""

import os
import re
from pathlib import Path

from sqlalchemy import URL, Connection, NullPool, create_engine, make_url
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from sojourn.pipelines.reading import limits
from sojourn.pipelines.reading.cells import CHUNK_ROWS, Chunk, Sheet, as_text, pack_rows
from sojourn.schemas.errors import InputError, PassingError

_REFUSED = re.compile(
    r"authentication|password|access denied|login failed|does not exist|unknown database", re.I
)
# SQL Server's drivers say that a server "does not exist or access denied" whenever they cannot reach it.
_UNREACHED = re.compile(
    r"does not exist,? or access (is )?denied|unavailable or does not exist|or was not accessible",
    re.I,
)
_BUSY = re.compile(r"locked|deadlock|timeout|timed out|shutting down|terminat|canceling", re.I)


def read_query(place: str, query: str, variable: str) -> Sheet:
    """Run the query in a transaction that is never committed."""
    url = _url(place, variable)
    try:
        waits = url.get_backend_name() == "postgresql" and url.get_driver_name().startswith("psycopg")
        options = {"connect_timeout": 30} if waits and "connect_timeout" not in url.query else {}
        connection = create_engine(url, poolclass=NullPool, connect_args=options).connect()
    except DBAPIError as error:
        if _REFUSED.search(str(error.orig)) and not _UNREACHED.search(str(error.orig)):
            raise InputError(
                f"{place}: the database refused the user, password or database name in {variable}. Correct "
                "it."
            ) from None
        raise PassingError(f"{place}: the database in {variable} does not answer. Try again later.") from None
    except (ImportError, SQLAlchemyError):
        raise InputError(
            f"{place}: no driver is installed for the kind of database in {variable}. Install one; for "
            "PostgreSQL, `pip install 'sojourn[postgres]'`."
        ) from None
    try:
        with connection:
            return _fetch(place, connection, query)
    except SQLAlchemyError as error:
        cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
        if getattr(error, "connection_invalidated", False) or _BUSY.search(cause):
            raise PassingError(f"{place}: the database is busy or went away. Try again later.") from None
        if url.password:
            cause = cause.replace(url.password, "***")
        raise InputError(f"{place}: the query failed: {cause}. Correct `query`.") from None


def _url(place: str, variable: str) -> URL:
    if not os.environ.get(variable):
        raise InputError(
            f"{place}: the environment variable {variable} is not set. Set it to the database's URL."
        )
    try:
        url = make_url(os.environ[variable].strip())
    except (SQLAlchemyError, ValueError):
        raise InputError(
            f"{place}: {variable} is not a database URL. Write it as postgresql://user:password@host/name."
        ) from None
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    # SQLite would create the file.
    if (
        url.get_backend_name() == "sqlite"
        and "uri" not in url.query
        and not Path(url.database or "").is_file()
    ):
        raise InputError(f"{place}: the SQLite file in {variable} does not exist. Correct its path.")
    return url


def _fetch(place: str, connection: Connection, query: str) -> Sheet:
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA query_only = ON")
    connection = connection.execution_options(no_parameters=True, stream_results=True)
    result = connection.exec_driver_sql(query)
    header = tuple(result.keys())
    chunks: list[Chunk] = []
    count = size = 0
    for batch in result.partitions(CHUNK_ROWS // 4):
        rows = [[as_text(value) for value in row] for row in batch]
        size += sum(len(cell) for row in rows for cell in row)
        limits.check_rows(place, count + len(rows))
        limits.check_bytes(place, size)
        chunks += pack_rows(place, range(count + 1, count + len(rows) + 1), rows)
        count += len(rows)
    return Sheet(tuple(chunks), header=header)
