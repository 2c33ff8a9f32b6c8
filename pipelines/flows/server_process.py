"""The process that holds a Prefect server on loopback, for as long as the process that started it lives.

Prefect's own launchers leave the server behind when their parent is killed, and let two first starts
race to create the database.
"""

import gc
import os
import socket
import sys
import threading
import time
from contextlib import nullcontext, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

if TYPE_CHECKING:
    import uvicorn

LOOPBACK = "127.0.0.1"
LOG_NAME = "sojourn-server.log"
LOG_BYTES = 1_000_000
STOP_SECONDS = 10


def host(parent: Connection, home: Path, ports: tuple[int, ...], scheduling: bool) -> None:
    """Serve on the first free one of `ports`, and send the parent that port, or else the OSError.

    A `scheduling` server has the UI and fires schedules, and there is one at most for each `home`.
    """
    if hasattr(os, "setsid"):
        os.setsid()  # Out of reach of Ctrl-C, so that the parent can still record how its runs ended.
    _log_to(home / LOG_NAME)
    with FileLock(home / "sojourn-server.lock") if scheduling else nullcontext():
        try:
            listener = _bind(ports)
        except OSError as error:
            parent.send(error)
            return
        port = listener.getsockname()[1]
        parent.send(port)
        server = _server(home, port, scheduling)
        starting = FileLock(home / "sojourn-migration.lock", thread_local=False)
        starting.acquire()
        if not parent.poll():
            threading.Thread(target=_watch, args=(server, starting, parent), daemon=True).start()
            server.run([listener])
        os._exit(0)  # Nothing is left to save, and taking the application apart takes seconds.


def _log_to(path: Path) -> None:
    full = path.exists() and path.stat().st_size > LOG_BYTES
    with path.open("w" if full else "a") as log:
        os.dup2(log.fileno(), sys.stdout.fileno())
        os.dup2(log.fileno(), sys.stderr.fileno())


def _bind(ports: tuple[int, ...]) -> socket.socket:
    # With the protocol named, asyncio turns off Nagle's algorithm, which would add 40 ms to each request.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    if os.name == "posix":
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    for port in ports[:-1]:
        with suppress(OSError):
            listener.bind((LOOPBACK, port))
            return listener
    listener.bind((LOOPBACK, ports[-1]))
    return listener


def _server(home: Path, port: int, scheduling: bool) -> "uvicorn.Server":
    os.environ.pop("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", None)
    os.environ["PREFECT_API_URL"] = f"http://{LOOPBACK}:{port}/api"
    # By default the UI is unpacked into site-packages, where a service account cannot write.
    os.environ.setdefault("PREFECT_SERVER_UI_STATIC_DIRECTORY", str(home / "sojourn-ui"))
    # By default any web page that is open on this machine may call the API.
    os.environ.setdefault(
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS", f"http://{LOOPBACK}:{port},http://localhost:{port}"
    )
    if not scheduling:
        os.environ["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = "false"
    gc.disable()  # Starting makes millions of objects that all stay alive.
    import uvicorn

    from sojourn.pipelines.prefect_internals import server_app

    app = server_app(scheduling=scheduling)
    return uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=2))


def _watch(server: "uvicorn.Server", starting: FileLock, parent: Connection) -> None:
    """Stop the server once the parent hangs up or dies, but never in the middle of a migration."""
    while not server.started:
        time.sleep(0.05)
    starting.release()
    gc.freeze()
    gc.enable()
    with suppress(EOFError, OSError):
        parent.recv()
    server.should_exit = True
    time.sleep(STOP_SECONDS)
    os._exit(0)
