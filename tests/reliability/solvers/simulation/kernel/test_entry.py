import shutil
import subprocess
import sys

from sojourn.reliability.solvers.simulation.kernel import entry

HEAVY = "print([name for name in ('numba', 'pandas', 'scipy') if name in sys.modules])"


def printed(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True).strip()


def test_importing_the_package_leaves_the_heavy_libraries_alone():
    assert printed(f"import sys, sojourn.reliability.solvers.simulation; {HEAVY}") == "[]"


def test_the_kept_code_runs_without_numba():
    entry.compiled_loop()
    code = f"""
import sys
from sojourn.reliability.solvers.simulation import simulate_paths
from sojourn.schemas.system import System

life, repair = {{"dist": "fixed", "hours": 90}}, {{"dist": "fixed", "hours": 10}}
mode = {{"category": "wear", "failure": life, "repair": repair}}
system = System.model_validate({{"name": "one", "units": 1, "needed": 1, "modes": [mode]}})
print(simulate_paths(system, [1005], 1).down_hours.sum())
{HEAVY}
"""
    assert printed(code).split() == ["100.0", "[]"]


def test_the_cache_key_follows_the_source_of_a_callee_and_not_its_place(tmp_path, monkeypatch):
    before = entry._source()
    shutil.copytree(entry.KERNEL.parent, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(entry, "KERNEL", tmp_path / "copy" / "kernel")
    assert entry._source() == before
    with (entry.KERNEL / "jobs.py").open("a") as file:
        file.write("#")
    assert entry._source() != before
