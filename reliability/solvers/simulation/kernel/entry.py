"""The way into the compiled code, which is made once for a computer however many processes want it."""

import ctypes
import hashlib
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from sojourn.reliability.solvers.simulation import record

KERNEL = Path(__file__).parent
_log = logging.getLogger(__name__)
COMPILING = "Compiling the simulator for this computer, which takes about half a minute. "
KEPT = "It is kept in {}, so this happens only after an install or an upgrade."
NOT_KEPT = (
    "No folder could be written to keep it, so every run will wait for this. "
    "Set NUMBA_CACHE_DIR to a folder that this user can write to."
)
NOT_ALONE = (
    "The compiled simulator cannot be kept, because %s, so every run will compile it. "
    "Reinstall sojourn with the versions of numba and llvmlite that it asks for."
)
_DIGEST = hashlib.sha256().digest_size


def _source() -> str:
    """The kernel's text, with the record's layout and constants."""
    files = [KERNEL.parent / "record.py", *sorted(KERNEL.rglob("*.py"))]
    texts = [file.read_text(encoding="utf-8") for file in files]
    return f"{''.join(texts)}{record.FAMILIES}{record.dtype_of(record.Sim).itemsize}"


def _loop() -> tuple[Callable[..., None], Any]:
    import numba

    from sojourn.reliability.solvers.simulation.kernel.loop import run_for

    sim = numba.from_dtype(record.dtype_of(record.Sim))
    whole, real = numba.types.CPointer(numba.int64), numba.types.CPointer(numba.float64)
    return run_for, numba.void(sim, whole, whole, real, real, numba.int64)


@cache
def compiled_loop() -> Callable[..., None]:
    """`loop.run_for`, which takes the addresses of its record and arrays. It is compiled only once."""
    return in_machine_code(_loop, _source(), KERNEL, *[ctypes.c_void_p] * 5, ctypes.c_int64)


def in_machine_code(
    given: Callable[[], tuple[Callable[..., None], Any]], source: str, package: Path, *kinds: Any
) -> Callable[..., None]:
    """The function that is `given` with its numba signature, to be called with these C types.

    Code that cannot stand alone is not kept, and runs as numba made it.
    """
    from sojourn.reliability.solvers.simulation.kernel import machine_code

    try:
        code = _kept_code(machine_code.host() + source, lambda: machine_code.object_code(*given()), package)
        return machine_code.loaded(code, *kinds)
    except machine_code.NeedsNumba as why:
        _log.warning(NOT_ALONE, why)
        return ctypes.CFUNCTYPE(None, *kinds)(machine_code.by_numba(*given()).address)


def _kept_code(key: str, make: Callable[[], bytes], package: Path) -> bytes:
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
