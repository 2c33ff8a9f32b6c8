"""Compiling once for a computer, however many processes want the code at the same time."""

import hashlib
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

_log = logging.getLogger(__name__)
COMPILING = "Compiling the simulator for this computer, which takes about half a minute. "
KEPT = "It is kept in {}, so this happens only after an install or an upgrade."
NOT_KEPT = (
    "No folder could be written to keep it, so every run will wait for this. "
    "Set NUMBA_CACHE_DIR to a folder that this user can write to."
)
_DIGEST = hashlib.sha256().digest_size


def kept_code(key: str, make: Callable[[], bytes], package: Path) -> bytes:
    """The code that is kept under `key`, or else what `make` gives, which is then kept.

    It goes to the first folder that can be written to: `NUMBA_CACHE_DIR`, the `package`'s own, or the user's
    cache. A lock makes other processes wait for the one that compiles, and a damaged copy is made anew.
    """
    name = f"simulator-{hashlib.sha256(key.encode()).hexdigest()[:24]}.bin"
    files = [folder / name for folder in _folders(package)]
    if code := next(filter(None, map(_read, files)), None):
        return code
    file = next((file for file in files if _is_writable(file.parent)), None)
    if file is None:
        _log.warning(COMPILING + NOT_KEPT)
        return make()
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # some network drives have no locks
            _lock(file.with_name("simulator.lock"), stack)
        if not (code := _read(file)):
            # A lower level would leave a notebook silent meanwhile.
            _log.warning("%s%s", COMPILING, KEPT.format(file.parent))
            _write(file, code := make())
    return code


def _folders(package: Path) -> Iterator[Path]:
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(named, "sojourn")
    yield package / "__pycache__"
    with suppress(RuntimeError):  # an account may have no home
        own = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
        yield Path(own or Path.home() / ".cache", "sojourn")


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # `tempfile` would try thousands of names in a folder that Windows guards.
        probe = folder / f"simulator-{os.urandom(8).hex()}.part"
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def _read(file: Path) -> bytes | None:
    """A file starts with the digest of the rest, since damaged code would crash the process."""
    try:
        content = file.read_bytes()
    except OSError:
        return None
    code = content[_DIGEST:]
    return code if hashlib.sha256(code).digest() == content[:_DIGEST] else None


def _write(file: Path, code: bytes) -> None:
    try:
        file.write_bytes(hashlib.sha256(code).digest() + code)
    except OSError:
        _log.warning("The compiled simulator cannot be kept in %s. Check its space and rights.", file.parent)


def _lock(file: Path, stack: ExitStack) -> None:
    from filelock import FileLock, Timeout

    lock = FileLock(file)
    try:
        stack.enter_context(lock.acquire(timeout=0))
    except Timeout:
        _log.info("Waiting for another process, which is compiling the simulator.")
        stack.enter_context(lock.acquire())
