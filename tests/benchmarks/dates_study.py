"""How well a log of dates alone gives the steady state, and the system's observed down hours.

python tests/benchmarks/dates_study.py [LOGS] [FIRST_SEED]
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from dated_plants import DATED, dated_fit

from sojourn.reliability.uncertainty.forecast import forecast

FALSE = {"common-cause", "duty-rotates", "more-jobs-than-crews", "failed-while-stopped", "repeat-failures"}


def main(logs=60, first=1000):
    print("| plant and repairs | down time over truth | interval holds | replay over truth | false warning |")
    print("|---|---|---|---|---|")
    for known in DATED.values():
        truth, rows = known.truth["unavailability"], []
        for seed in range(first, first + logs):
            fit, *histories = dated_fit(known, seed)
            found = forecast(fit.models["s"]).measures["unavailability"]
            warned = any(notice.code in FALSE for notice in (*fit.warnings, *histories[0].warnings))
            down = [history.systems["s"].stops.hours.sum() for history in histories]
            rows.append((found.value / truth, found.low <= truth <= found.high, warned, *down))
        ratio, held, warned, replayed, real = np.array(rows).T
        middle = "{1:.2f} ({0:.2f} to {2:.2f})".format(*np.quantile(ratio, [0.1, 0.5, 0.9]))
        cells = (middle, f"{held.mean():.0%}", f"{replayed.sum() / real.sum():.2f}", f"{warned.mean():.0%}")
        print(f"| {known.title} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
