"""Child processes that never outlive their parent, even after `kill -9`, and whose deaths stay their own."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import LifoQueue
from typing import Any

# Libraries' caches only grow, so a worker that lives for months is replaced now and then.
CALLS_PER_PROCESS = 200
EXIT_SECONDS = 30


class WorkerLost(RuntimeError):
    """A worker process ended in the middle of a call."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spawn(main: Callable[..., None], *args: Any) -> tuple[BaseProcess, Connection]:
    """Start `main(connection, *args)` in a new process, and return it with our end of the connection."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=main, args=(theirs, *args), daemon=True)
    process.start()
    theirs.close()
    return process, ours


def end(process: BaseProcess, connection: Connection) -> None:
    """Ask a child to finish by hanging up on it, and kill it if it does not."""
    connection.close()
    process.join(EXIT_SECONDS)
    process.kill()
    process.join()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    while True:
        try:
            function, args = connection.recv()
        except EOFError:
            return
        connection.send(function(*args))


class Worker:
    """A process that makes one call at a time, and keeps its imports between calls."""

    def __init__(self) -> None:
        self._child: tuple[BaseProcess, Connection] | None = None
        self._calls = 0

    def begin(self, function: Callable[..., Any], *args: Any) -> None:
        """Start a call. The function must catch its own errors: one that escapes ends the process."""
        if self._child and (self._calls >= CALLS_PER_PROCESS or not self._child[0].is_alive()):
            self.close()
        if not self._child:
            self._child, self._calls = spawn(_work), 0
        self._calls += 1
        self._child[1].send((function, args))

    def finished(self) -> bool:
        return not self._child or not self._child[0].is_alive() or self._child[1].poll()

    def result(self) -> Any:
        """Wait for the call to end."""
        assert self._child, "no call was begun"
        process, connection = self._child
        try:
            return connection.recv()
        except (EOFError, OSError):
            self.close()
            raise WorkerLost(
                f"the worker process ended with status {process.exitcode} in the middle of the run. "
                "If the machine is short of memory, use fewer --workers."
            ) from None

    def kill(self) -> None:
        if child := self._child:
            child[0].kill()

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            end(*child)


class Pool:
    """Workers that share calls. Unlike in ProcessPoolExecutor, one that dies fails only its own call."""

    def __init__(self, size: int) -> None:
        self._workers = [Worker() for _ in range(size)]
        self._idle: LifoQueue[Worker] = LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(size)

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        return self._threads.submit(self._call, function, *args)

    def _call(self, function: Callable[..., Any], *args: Any) -> Any:
        worker = self._idle.get()
        try:
            worker.begin(function, *args)
            return worker.result()
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        """Drop the calls that are waiting or under way, and end the workers."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in set(self._workers) - set(self._idle.queue):
            worker.kill()
        self._threads.shutdown()
        with ThreadPoolExecutor(len(self._workers)) as threads:
            threads.map(Worker.close, self._workers)
