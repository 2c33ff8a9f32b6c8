"""How often the 95% intervals on MTSF and unavailability hold the truth, on synthetic logs of known plants.

python tests/benchmarks/coverage_study.py [--logs 1000] [--first-seed 0] [--budget 2] [PLANT...]

The table so far is printed after every 50 logs. In brackets: how often the truth was below, and above.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))

from known_plants import PLANTS

from sojourn.reliability.forecast import DRAWS_BUDGET


def outcome(plant, seed, budget):
    began = time.process_time()
    found, orders = plant.run(seed, budget=budget)
    return *plant.misses(found), orders["restored_at"].isna().sum(), time.process_time() - began


def table(outcomes):
    yield "| plant and repair law | failures | open orders | logs | MTSF | unavailability | CPU s a log |"
    yield "|---|---|---|---|---|---|---|"
    for plant, rows in outcomes.items():
        *misses, still_open, seconds = np.array(rows).T
        shares = [f"{np.mean(m == 0):.1%} ({np.mean(m < 0):.1%}, {np.mean(m > 0):.1%})" for m in misses]
        cells = [plant.title, f"{plant.failures:,}", f"{still_open.mean():.1f}", f"{len(rows):,}", *shares]
        yield f"| {' | '.join(cells)} | {seconds.mean():.2f} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", nargs="*", metavar="PLANT", help=", ".join(PLANTS))
    parser.add_argument("--logs", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--budget", type=float, default=DRAWS_BUDGET, help="the forecast's budget for draws")
    options = parser.parse_args()
    outcomes = {PLANTS[name]: [] for name in options.plants or PLANTS}
    for done in range(1, options.logs + 1):
        for plant, rows in outcomes.items():
            rows.append(outcome(plant, options.first_seed + done - 1, options.budget))
        if done % 50 == 0 or done == options.logs:
            print(*table(outcomes), sep="\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main()
