"""How often the 95% intervals on MTSF and unavailability hold the truth, on synthetic logs of known plants.

python tests/benchmarks/coverage_study.py [--logs 1000] [--first-seed 0] [--budget 2] [PLANT...]

By default it takes the plants of HELD_OUT. The draws were tuned on the others.
The table so far is printed after every 50 logs. In brackets: how often the truth was below, and above.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))

from known_plants import PLANTS, UNLIMITED, KnownPlant, lognormal, shaped

from sojourn.reliability.uncertainty.forecast import DRAWS_WORK

SKEWED = {"dist": "inverse-gaussian", "mean": 30, "sd": 45}
RARE_AND_LONG = {"trip": (2e-3, shaped("gamma", 5, 6)), "overhaul": (1.5e-4, lognormal(120, 0.9))}
HELD_OUT = {
    "deep": KnownPlant(
        "1 of 3, cold; Weibull, shape 1.5", 1, 3, {}, {"all": (2e-3, shaped("weibull", 50, 1.5))}, 60
    ),
    "hot": KnownPlant(
        "3 of 4, hot; lognormal, σ = 1.2", 3, 4, {"standby": "hot"}, {"all": (4e-4, lognormal(18, 1.2))}, 100
    ),
    "warm": KnownPlant(
        "1 of 2, warm; log-logistic, shape 2.5",
        1,
        2,
        {"standby": 0.3},
        {"all": (8e-4, shaped("log-logistic", 36, 2.5))},
        40,
    ),
    "skewed": KnownPlant(
        "2 of 3, cold; inverse Gaussian, sd 1.5 means", 2, 3, {}, {"all": (7e-4, SKEWED)}, 150
    ),
    "fleet": KnownPlant(
        "9 of 10, hot; gamma, shape 0.6", 9, 10, UNLIMITED, {"all": (3e-4, shaped("gamma", 45, 0.6))}, 200
    ),
    "rare": KnownPlant("1 of 2, cold; short trips and rare long overhauls", 1, 2, {}, RARE_AND_LONG, 120),
}


def outcome(plant, seed, budget):
    began = time.process_time()
    found, orders = plant.run(seed, work=budget)
    return *plant.misses(found), orders["restored_at"].isna().sum(), time.process_time() - began


def table(outcomes):
    yield "| plant and repair time | failures | open orders | logs | MTSF | unavailability | CPU s a log |"
    yield "|---|---|---|---|---|---|---|"
    for plant, rows in outcomes.items():
        *misses, still_open, seconds = np.array(rows).T
        shares = [f"{np.mean(m == 0):.1%} ({np.mean(m < 0):.1%}, {np.mean(m > 0):.1%})" for m in misses]
        cells = [plant.title, f"{plant.failures:,}", f"{still_open.mean():.1f}", f"{len(rows):,}", *shares]
        yield f"| {' | '.join(cells)} | {seconds.mean():.2f} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", nargs="*", metavar="PLANT", help=", ".join(HELD_OUT | PLANTS))
    parser.add_argument("--logs", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--budget", type=float, default=DRAWS_WORK, help="the forecast's budget for draws")
    options = parser.parse_args()
    outcomes = {(HELD_OUT | PLANTS)[name]: [] for name in options.plants or HELD_OUT}
    for done in range(1, options.logs + 1):
        for plant, rows in outcomes.items():
            rows.append(outcome(plant, options.first_seed + done - 1, options.budget))
        if done % 50 == 0 or done == options.logs:
            print(*table(outcomes), sep="\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main()
