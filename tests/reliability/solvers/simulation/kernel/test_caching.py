"""The cache, with a function that compiles in a moment and a new process for each use."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="its cache folder ignores the environment")

SCRIPT = """
import ctypes, pathlib, sys
from sojourn.reliability.solvers.simulation.kernel.caching import kept_code
from sojourn.reliability.solvers.simulation.kernel.machine_code import loaded, object_code

def double(values):
    values[0] *= 2

def make():
    import numba
    return object_code(double, numba.void(numba.types.CPointer(numba.int64)))

value = ctypes.c_int64(21)
loaded(kept_code("double", make, pathlib.Path(__file__).parent), ctypes.c_void_p)(ctypes.addressof(value))
print(value.value)
"""


@pytest.fixture
def run(tmp_path):
    """Start processes at once in an install that cannot be written to, and return what each one said."""
    (tmp_path / "installed.py").write_text(SCRIPT)
    (tmp_path / "__pycache__").write_text("")  # a file in the way stops root too
    settings = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}

    def start(count=1, home="home"):
        folders = {"HOME": str(tmp_path / home), "XDG_CACHE_HOME": str(tmp_path / home)}
        options = {
            "env": settings | folders,
            "text": True,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
        }
        started = [
            subprocess.Popen([sys.executable, tmp_path / "installed.py"], **options) for _ in range(count)
        ]
        said = [process.communicate(timeout=120) for process in started]
        assert [out for out, _ in said] == ["42\n"] * count, said
        return sorted(error for _, error in said)

    return start


def test_one_process_compiles_and_says_so_and_a_damaged_cache_is_made_anew(run, tmp_path):
    silent, compiling = run(2)
    assert silent == "" and "Compiling the simulator" in compiling and str(tmp_path / "home") in compiling
    (stored,) = (tmp_path / "home").rglob("*.bin")
    size = stored.stat().st_size
    for damaged in (stored.read_bytes()[:100], stored.read_bytes()[:-1] + b"?"):
        stored.write_bytes(damaged)
        assert "Compiling the simulator" in run()[0]
        assert stored.stat().st_size == size
    assert run() == [""]


def test_with_no_folder_to_write_to_it_runs_and_names_the_remedy(run):
    assert "Set NUMBA_CACHE_DIR" in run(home="__pycache__")[0]
