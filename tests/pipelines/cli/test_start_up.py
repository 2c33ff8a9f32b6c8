import subprocess
import sys

SCRIPT = """
import sys
from sojourn.pipelines.cli.start_up import sparing_imports
with sparing_imports():
    import lifelines, pandera.pandas, scipy.spatial
spared = ["formulaic.formula", "numpy.f2py.f2py2e", "scipy.spatial.transform._rotation", "hypothesis"]
print([name for name in spared if name in sys.modules])
import formulaic
print(len(formulaic.Formula("a + b")), scipy.spatial.transform.Rotation.identity().magnitude())
"""


def test_unused_parts_of_libraries_are_loaded_only_when_asked_for():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["[]", "3 0.0"]
