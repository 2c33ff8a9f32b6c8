"""Time reading a log that has been overwritten every day for a year, against its first read.

    uv run python tests/benchmarks/overwritten_log.py [--days 365] [HABIT...]

The synthetic log ends with 6,825 rows, newest first. A read takes in the day's export and gives the valid
rows of all the history. Each figure is the median of five, in CPU seconds, with the libraries loaded.
"""

import argparse
import random
import shutil
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median

from sojourn.pipelines.ingestion import Intake, import_exports, load_records
from sojourn.pipelines.store.imports import open_store
from sojourn.schemas.plant import Plant

ROWS, A_DAY, MOST = 6_825, 5, 5
PLANT = Plant(name="Works", logs=[{"path": "log.csv"}])
HABITS = {
    "growing": "gains 5 rows a day",
    "edited": "also has an order closed and a start corrected each day",
    "rolling": "also loses its 5 oldest rows each day",
}


def export(habit, day, days):
    """The day's text, and how many rows the true log has."""
    count = ROWS - A_DAY * (days - day)
    rows = list(LOG[:count])
    if habit != "growing" and day < days:
        unit, start, end = rows[-2]
        rows[-2:] = [(unit, start + timedelta(hours=1), end), (*rows[-1][:2], "")]
    lines = [f"{unit},{start},{end}\n" for unit, start, end in rows[A_DAY * day * (habit == "rolling") :]]
    return "unit,failed_at,restored_at\n" + "".join(lines[::-1]), count


def timed_read(folder, count):
    """Each of five reads begins from the store as it is now."""
    seconds = []
    for _ in range(5):
        out = folder / "trial"
        shutil.rmtree(out, ignore_errors=True)
        if (folder / "out").exists():
            shutil.copytree(folder / "out", out)
        start = time.process_time()
        import_exports(PLANT, folder, out)
        records = load_records(PLANT, out)
        seconds.append(time.process_time() - start)
        assert records.counts.accepted == count, records.counts
        assert not [notice for notice in records.warnings if notice.serious], records.warnings
    return median(seconds)


def synthetic_log():
    rng, begin = random.Random(0), datetime(2020, 1, 1)
    starts = [begin + timedelta(minutes=288 * n + rng.randrange(200)) for n in range(ROWS)]
    return [(f"P{rng.randrange(20)}", at, at + timedelta(minutes=rng.randrange(90, 600))) for at in starts]


LOG = synthetic_log()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("habits", nargs="*", default=list(HABITS))
    parser.add_argument("--days", type=int, default=365)
    args = parser.parse_args()
    print("| the log | first read | last read | ratio |\n|---|--:|--:|--:|")
    ratios = []
    for habit in args.habits:
        with tempfile.TemporaryDirectory() as name:
            folder, seconds = Path(name), []
            for day in range(args.days + 1):
                text, count = export(habit, day, args.days)
                (folder / "log.csv").write_text(text)
                if day in (0, args.days):
                    seconds.append(timed_read(folder, count))
                if day == args.days - 1:  # It compares all the versions so far, as daily runs would have.
                    import_exports(PLANT, folder, folder / "out")
                with open_store(folder / "out", PLANT.name) as store:
                    Intake(store, PLANT, folder, 0).run()
        ratios.append(seconds[1] / seconds[0])
        print(f"| {HABITS[habit]} | {seconds[0]:.3f} s | {seconds[1]:.3f} s | {ratios[-1]:.1f} |", flush=True)
    sys.exit(f"Over {MOST} times the first read." if max(ratios) > MOST else 0)


if __name__ == "__main__":
    main()
