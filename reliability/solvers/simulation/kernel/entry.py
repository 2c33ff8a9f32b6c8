"""The one way into the compiled code."""

import ctypes
from collections.abc import Callable
from functools import cache
from pathlib import Path

from sojourn.reliability.solvers.simulation import record
from sojourn.reliability.solvers.simulation.kernel.caching import kept_code

KERNEL = Path(__file__).parent


def _source() -> str:
    """The kernel's text, with the record's layout and constants."""
    files = [KERNEL.parent / "record.py", KERNEL.parent / "rule_tables.py", *sorted(KERNEL.rglob("*.py"))]
    texts = [file.read_text(encoding="utf-8") for file in files]
    return f"{''.join(texts)}{record.FAMILIES}{record.dtype_of(record.Sim).itemsize}"


def _compiled() -> bytes:
    import numba

    from sojourn.reliability.solvers.simulation.kernel.loop import run_for
    from sojourn.reliability.solvers.simulation.kernel.machine_code import object_code

    sim = numba.from_dtype(record.dtype_of(record.Sim))
    whole, real = numba.types.CPointer(numba.int64), numba.types.CPointer(numba.float64)
    return object_code(run_for, numba.void(sim, whole, whole, real, real, numba.int64))


@cache
def compiled_loop() -> Callable[..., None]:
    """`loop.run_for`, which takes the addresses of its record and arrays. It is compiled only once."""
    from sojourn.reliability.solvers.simulation.kernel.machine_code import host, loaded

    code = kept_code(host() + _source(), _compiled, KERNEL)
    return loaded(code, *[ctypes.c_void_p] * 5, ctypes.c_int64)
