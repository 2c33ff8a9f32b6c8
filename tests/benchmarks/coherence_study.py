"""Whether each question has one answer, on seeded random plants with synthetic logs.

    python tests/benchmarks/coherence_study.py sites [FIRST_SEED] [SITES]
    python tests/benchmarks/coherence_study.py chances [FIRST_SEED] [PLANTS]
    python tests/benchmarks/coherence_study.py days [FIRST_SEED] [PLANTS]

`sites` reports each of a site's 21 systems alone, and sets that beside the site's report, a thorough one, one
under other names, and `outlook` and `compare`. `chances` sets stated chances under 10% beside the true
plants'. `days` follows the best move over 30 daily exports, of the two examples and of random plants. Each
disagreement is printed as it is met, and the totals at the end. Seeds below 200 were used in development.
"""

import logging
import sys
import tempfile
from collections import Counter, defaultdict
from datetime import date
from itertools import pairwise
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))

import coherence
from coherence import Site
from random_plants import small_system
from shared_data import ROOT

from sojourn.pipelines.analysis import open_plant

SYSTEMS, DAYS = 21, 30
SAID = {True: "same", None: "one unclear", False: "different"}


def other_ways(site, name, whole):
    """A system's results by each other way of asking."""
    alone = site.only(name)
    yield "among twenty others", whole[name]
    yield "thorough", alone.analysis({"thorough": True}).results("report").systems[name]
    yield "outlook", alone.analysis().results("outlook").systems[name]


def sites(first, count, folder):
    gaps, said, faults = defaultdict(list), defaultdict(Counter), 0

    def note(way, name, pairs):
        for pair in pairs:
            gaps[way].append(pair.gap)
            if pair.gap > 2:
                print(f"{name}, {way}: {pair}", flush=True)

    for start in range(first, first + count * SYSTEMS, SYSTEMS):
        (own := folder / str(start)).mkdir()
        site = Site.of(range(start, start + SYSTEMS), own)
        whole = site.analysis().results("report").systems
        for name in whole:
            alone = site.only(name)
            found = alone.analysis().results("report").systems[name]
            for way, other in other_ways(site, name, whole):
                note(way, name, coherence.figures(found, other))
                for what, agrees in coherence.verdicts(found, other).items():
                    said[way, what.split()[0]][SAID[agrees]] += 1
                    if agrees is False:
                        print(f"{name}, {way}: another verdict on {what}", flush=True)
                for fault in coherence.contradictions(other):
                    faults += 1
                    print(f"{name}, {way}: {fault}", flush=True)
            [other] = alone.renamed().analysis().results("report").systems.values()
            note("other names", name, coherence.figures(found, other))
            ranks = [[(m.kind, m.verdict) for m in side.advice.moves] for side in (found, other)]
            same = ranks[0] == ranks[1] and coherence.verdicts(found, other).get("backtest", True)
            said["other names", "moves"][SAID[same]] += 1
            if alone.tables["scenarios"]:
                note("compare", name, coherence.compared_figures(alone, found))
        print(f"| {start + SYSTEMS - first} plants | figures | within the stated error | within twice it |")
        for way, each in gaps.items():
            once, twice = (np.mean(np.array(each) <= most) for most in (1, 2))
            print(f"| {way} | {len(each):,} | {once:.1%} | {twice:.1%} |")
        print(
            *(f"{key}: {dict(counts)}" for key, counts in said.items()),
            f"{faults} contradictions",
            sep="\n",
            flush=True,
        )


def chances(first, count, folder):
    rows = []
    for seed in range(first, first + count):
        if coherence.has_hidden_clocks(small_system(seed, coherence.HOURS)):
            continue
        (own := folder / str(seed)).mkdir()
        site = Site.of([seed], own)
        analysis, [(name, true)] = site.analysis(), site.true.items()
        truth = coherence.true_chances(true, analysis.todays[name], (7, 30, 90, 365))
        stated = [chance.value for chance in analysis.outlooks[name].result.chance_of_failure]
        unseen = bool(true.common_causes and not analysis.models[name].centre.common_causes)
        rows += [(seed, unseen, *pair) for pair in zip(stated, truth, strict=True)]
    seeds, unseen, stated, true = np.array(rows).T
    print("| plants | stated chance | chances | plants | mean stated | mean true |")
    for title, among in (("all", True), ("but those whose common causes the log hides", unseen == 0)):
        for low, high in ((0, 0.001), (0.001, 0.01), (0.01, 0.03), (0.03, 0.1), (0, 0.1)):
            some = among & (low <= stated) & (stated < high)
            counts = f"{low:.1%} to {high:.1%} | {some.sum()} | {len(set(seeds[some]))}"
            print(f"| {title} | {counts} | {stated[some].mean():.3%} | {true[some].mean():.3%} |")


def days(first, count, folder):
    plants = {
        name: (open_plant(ROOT / "data" / name / "plant.toml", out=folder / name), date(2025, 12, 27))
        for name in ("demo", "dairy")
    }
    for seed in range(first, first + count):
        (own := folder / str(seed)).mkdir()
        site = Site.of([seed], own)
        plants[f"S{seed}"] = site.analysis(), site.tables["observed"]["to"].date()
    for name, (analysis, last) in plants.items():
        advice = list(coherence.daily_advice(analysis, last, DAYS))
        steps = Counter(SAID[coherence.same_best(*pair)] for pair in pairwise(advice))
        print(name, dict(steps), dict(Counter(each.best for each in advice)), flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    study, count = {"sites": (sites, 5), "chances": (chances, 400), "days": (days, 6)}[sys.argv[1]]
    with tempfile.TemporaryDirectory() as scratch:
        study(*map(int, [*sys.argv[2:], *[5000, count][len(sys.argv) - 2 :]]), Path(scratch))
