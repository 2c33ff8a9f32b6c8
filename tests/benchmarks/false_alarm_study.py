"""How often the common-cause warning fires on synthetic logs of independent units.

python tests/benchmarks/false_alarm_study.py [LOGS]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))

from independent_plants import CASES, false_alarm

if __name__ == "__main__":
    logs = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print("| independent units | false alarms |\n|---|---|")
    for case in CASES:
        print(f"| {case} | {sum(false_alarm(case, seed) for seed in range(logs)) / logs:.1%} |", flush=True)
