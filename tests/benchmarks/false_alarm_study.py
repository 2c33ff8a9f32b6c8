"""How often the tests of common causes, of wear and of a trend speak, on synthetic logs with known truth.

python tests/benchmarks/false_alarm_study.py [causes|wear|trend] [LOGS] [FIRST_SEED]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))

import numpy as np
from independent_plants import CASES, false_alarm
from made_logs import codes, fitted
from mixed_plants import TRENDS, WEAR, fleet


def causes(seeds):
    print("| independent units | false alarms |\n|---|---|")
    for case in CASES:
        print(f"| {case} | {np.mean([false_alarm(case, seed) for seed in seeds]):.1%} |", flush=True)


def wear(seeds):
    print("| fleet | failures | `wear` | `repeat-failures` |\n|---|---|---|---|")
    for case, classes in WEAR.items():
        found = [fitted(*fleet(classes, seed)) for seed in seeds]
        shares = [np.mean([code in codes(each) for each in found]) for code in ("wear", "repeat-failures")]
        failures = np.mean([each.fits[0].events for each in found])
        print(f"| {case} | {failures:.0f} | {shares[0]:.1%} | {shares[1]:.1%} |", flush=True)


def trend(seeds):
    print("| fleet | failures | beta held | a finding | the `trend` warning |\n|---|---|---|---|---|")
    for case, (beta, classes) in TRENDS.items():
        found = [fitted(*fleet(classes, seed)) for seed in seeds]
        trends = [each.trends[0] for each in found]
        held = np.mean([t.beta.low <= beta <= t.beta.high for t in trends if t.p_value is not None])
        told = np.mean([t.finding != "none" for t in trends])
        warned = np.mean(["trend" in codes(each) for each in found])
        failures = np.mean([t.failures for t in trends])
        print(f"| {case} | {failures:.0f} | {held:.1%} | {told:.1%} | {warned:.1%} |", flush=True)


if __name__ == "__main__":
    study, logs, first = [*sys.argv[1:], *("causes", 1000, 0)[len(sys.argv) - 1 :]]
    {"causes": causes, "wear": wear, "trend": trend}[study](range(int(first), int(first) + int(logs)))
