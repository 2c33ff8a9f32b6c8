"""The cache, with a function that compiles in a moment and a new process for each use."""

import os
import subprocess
import sys

import pytest

from sojourn.reliability.solvers.simulation.kernel import machine_code

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="its cache folder ignores the environment")

SCRIPT = """
import ctypes, math, pathlib
from sojourn.reliability.solvers.simulation.kernel.entry import in_machine_code

def double(values):
    values[0] = math.exp(math.lgamma(values[0] + 1) - math.lgamma(values[0])) * 2

def given():
    import numba
    return double, numba.void(numba.types.CPointer(numba.float64))

value = ctypes.c_double(21)
in_machine_code(given, "double", pathlib.Path(__file__).parent, ctypes.c_void_p)(ctypes.addressof(value))
print(round(value.value))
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


def test_code_that_calls_numba_s_own_library_is_not_kept_and_runs_in_every_process(run, tmp_path):
    quotient = "math.exp(math.lgamma(values[0] + 1) - math.lgamma(values[0]))"
    script = SCRIPT.replace(quotient, "math.gamma(values[0] + 1) / math.gamma(values[0])")
    (tmp_path / "installed.py").write_text(script)
    assert all("cannot be kept, because it calls numba_gamma" in run()[0] for _ in range(2))
    assert not list(tmp_path.rglob("*.bin"))


@pytest.mark.parametrize(
    ("processor", "enabled"), [(None, None), (None, "0"), ("ivybridge", None), ("nocona", "1")]
)
def test_the_processor_s_features_are_those_that_numba_takes(processor, enabled, monkeypatch):
    from numba.core import codegen, config

    with monkeypatch.context() as patched:
        if processor:
            patched.setattr(machine_code.llvm, "get_host_cpu_name", lambda: processor)
        if enabled:
            patched.setenv("NUMBA_ENABLE_AVX", enabled)
        config._env_reloader.update(force=True)
        ours, theirs = machine_code._features(), codegen.get_host_cpu_features()
    config._env_reloader.update(force=True)
    assert ours == theirs
