"""The reference data that lies beside the project: solver cases, papers and real logs."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def shared(relative):
    """The path of a reference file. Skips the test where there is none."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"no ../shared/{relative}")
    return path
