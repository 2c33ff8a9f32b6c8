"""Time and memory of importing and loading a large CSV, beside a bare `pandas.read_csv` with dates.

    python tests/benchmarks/reading.py [ROWS] [DATE FORMAT] [TIME ZONE]

Each step runs in a process of its own. Times are CPU seconds, apart from start-up.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sojourn.pipelines import ingestion
from sojourn.pipelines.reading import assembly  # noqa: F401  (its imports are start-up)
from sojourn.schemas.plant import Plant

UNITS = 200
ISO = "%Y-%m-%d %H:%M:%S"


def spelt(seconds, spelling):
    times = pa.array(seconds, pa.timestamp("s"))
    return times.cast(pa.string()) if spelling == ISO else pc.strftime(times, spelling)


def write_log(path, rows, spelling, first=0):
    """Synthetic orders, one every two minutes or so."""
    rng = np.random.default_rng(first)
    with path.open("wb") as file:
        for offset in range(0, rows, 500_000):
            number = first + np.arange(offset, min(rows, offset + 500_000))
            start = 600_000_000 + number * 120 + rng.integers(0, 120, len(number))
            end = start + rng.lognormal(8, 1, len(number)).astype(int)
            table = {
                "id": pa.array(number + 1),
                "unit": pa.array([f"U{i:03}" for i in range(UNITS)]).take(
                    rng.integers(0, UNITS, len(number))
                ),
                "failed_at": spelt(start, spelling),
                "restored_at": spelt(end, spelling),
                "category": pa.array(["service", "repair", "replacement"]).take(
                    rng.integers(0, 3, len(number))
                ),
            }
            options = pyarrow.csv.WriteOptions(include_header=not offset, quoting_style="none")
            pyarrow.csv.write_csv(pa.table(table), file, options)


def step(name, folder, spelling, timezone):
    plant = Plant(name="benchmark", timezone=timezone, logs=[{"path": "*.csv"}])
    began = time.process_time()
    if name == "read_csv":
        pd.read_csv(folder / "log.csv", parse_dates=["failed_at", "restored_at"], date_format=spelling)
    elif name == "load":
        ingestion.load_records(plant, folder / "out")
    else:
        ingestion.import_exports(plant, folder, folder / "out")
    print(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def main(rows="1000000", spelling=ISO, timezone="UTC"):
    with tempfile.TemporaryDirectory() as folder:
        write_log(Path(folder, "log.csv"), int(rows), spelling)
        peer = None
        for name in ("read_csv", "import", "load", "1,000 more"):
            if name == "1,000 more":
                write_log(Path(folder, "more.csv"), 1000, spelling, first=int(rows) + 10_000)
            command = [sys.executable, __file__, "step", name, folder, spelling, timezone]
            seconds, megabytes = map(float, subprocess.check_output(command).split())
            peer = peer or seconds
            print(f"{name:12}{seconds:7.2f} s{seconds / peer:7.2f} times read_csv{megabytes:7.0f} MB")


if __name__ == "__main__":
    if sys.argv[1:2] == ["step"]:
        step(sys.argv[2], Path(sys.argv[3]), *sys.argv[4:])
    else:
        main(*sys.argv[1:])
