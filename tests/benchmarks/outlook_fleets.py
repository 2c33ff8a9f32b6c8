"""The outlook on real fleets, against "the same as the last period" and "the window's average".

python tests/benchmarks/outlook_fleets.py [tuned] [studied] [fresh] [repairs] [left-out]

tuned     the 50 forecasts of the fleets' `forecasts.csv`, through `pipelines.outlook`
studied   the same for 39 forecasts of other nodes and dates
fresh     the same for a set that no choice of method has rested on
repairs   the rest of repairs that are under way, with the tail for long ones and without
left-out  for each fleet of the 50, the best of several settings on the other fleets, scored on this one
"""

import sys
from itertools import product
from unittest.mock import patch

import numpy as np
import pandas as pd
from real_fleets import FRESH, QUANTITIES, STUDIED, known, made, tuned, whole_log

from sojourn import pipelines
from sojourn.pipelines import api
from sojourn.reliability.distributions import quantile, survival
from sojourn.reliability.estimation.drift import level_filter
from sojourn.reliability.estimation.history.spans import DAY_MS
from sojourn.reliability.estimation.lifetimes.durations import fit_duration, sample_of
from sojourn.reliability.estimation.lifetimes.seeded import Quantity
from sojourn.reliability.inputs import FittedModel
from sojourn.reliability.outlook.futures import simulated
from sojourn.reliability.outlook.record import miss
from sojourn.reliability.outlook.todays_model import ComingPeriod, as_it_stands
from sojourn.reliability.outlook.todays_state import with_tail

ENDS = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
# Plain Bayesian averaging, the product's own setting, and two that are slower to see a change.
SETTINGS = [
    dict(zip(("EVEN_AT", "DECISIVENESS", "FALLS", "TILT"), values, strict=True))
    for values in [(1.0, 1.0, 0.5, 0.0), (0.5, 2.0, 0.8, 0.5), (1.3, 3.0, 0.7, 0.0), (4.0, 2.0, 0.5, 1.0)]
]


def forecasts(cases):
    rows = []
    for case in cases:
        ahead = pipelines.outlook(*known(case)).systems["s"].outlook
        ends = {f"{end}_{q}": getattr(getattr(ahead, q), end) for q in QUANTITIES for end in ENDS}
        rows.append(case | ends | {"verdict": ahead.record.verdict, "down_now": len(ahead.down_now)})
    return pd.DataFrame(rows)


def against(part, quantity, rule):
    """The mean paired difference in log miss, the outlook's less the rule's, and its standard error."""
    ours, theirs = (
        (np.log1p(part[f"{name}_{quantity}"]) - np.log1p(part[quantity])).abs() for name in ("p50", rule)
    )
    return f"{(ours - theirs).mean():+.2f} ± {(ours - theirs).sem():.2f}"


def table(found):
    def line(title, cells):
        print(f"| {title} | " + " | ".join(cells) + " |", flush=True)

    def misses(part, one, other=None):
        pairs = ((part[f"{one}_{q}"], part[f"{other}_{q}" if other else q]) for q in QUANTITIES)
        return [f"{miss(*pair):.2f}" for pair in pairs]

    line(f"{len(found)} forecasts", QUANTITIES)
    for rule in ("p50", "last", "average"):
        line(f"miss of {rule}", misses(found, rule))
    for rule in ("last", "average"):
        line(f"log miss less {rule}'s", [against(found, q, rule) for q in QUANTITIES])
    held = (found[q].between(found[f"p10_{q}"], found[f"p90_{q}"]).mean() for q in QUANTITIES)
    line("within P10 to P90", [f"{share:.0%}" for share in held])
    line("width, (1 + P90) / (1 + P10)", misses(found, "p90", "p10"))
    parts = [*found.groupby("fleet"), *found.groupby("verdict")]
    for (name, part), rule in product(parts, ("p50", "last", "average")):
        line(f"{name} ({len(part)}): {rule}", misses(part, rule))


def open_repairs(fleet, count=110):
    """Repairs under way at random moments: their category's sample by then, hours so far, and hours left."""
    log, rng = whole_log(fleet), np.random.default_rng(1)
    since = (log[["failed_at", "restored_at"]] - log["failed_at"].min()) / pd.Timedelta(hours=1)
    (start, end), category = since.to_numpy().T, np.array(log.get("category", ["all"] * len(log)))
    moments = rng.uniform(182 * 24, start.max(), 3000)
    going = [(at, row) for at in moments for row in np.flatnonzero((start < at) & (end > at))]
    for at, row in (going[place] for place in rng.permutation(len(going))[:count]):
        own = (start < at) & (category == category[row])
        hours = np.minimum(end[own], at) - start[own]
        sample = sample_of(hours, end[own] <= at, np.zeros(len(hours)), 1 / 60)
        if sample.events >= 8:
            yield sample, at - start[row], end[row] - at


def repairs():
    """The loss is the quantile (pinball) loss of the three ends, on the scale ln(1 + hours)."""
    levels, rows = np.array([*ENDS.values()]), []
    for fleet in sorted({"lanl-23", *(series[0] for series in FRESH)}):
        for sample, so_far, left in open_repairs(fleet):
            law = fit_duration(Quantity(fleet, "repair"), sample).law
            few = sample.weight[sample.finished & (sample.hours > so_far)].sum() <= 5
            for name, whole in (("fit alone", law), ("with the tail", with_tail(law, sample, so_far))):
                lasting = survival(whole, so_far)
                ends = -so_far * np.log1p(-levels)  # the simulator's rule for a job that outlasts its fit
                if lasting > 1e-12:
                    ends = quantile(whole, 1 - lasting * (1 - levels)) - so_far
                gaps = np.log1p(left) - np.log1p(ends)
                loss = np.maximum(levels * gaps, (levels - 1) * gaps).sum()
                rows.append((fleet, few, name, ends[0] <= left <= ends[2], loss))
    found = pd.DataFrame(rows, columns=["fleet", "five or fewer lasted longer", "method", "held", "loss"])
    for part in found.columns[:2]:
        figures = {"cases": ("held", "size"), "held": ("held", "mean"), "loss": ("loss", "mean")}
        print(found.groupby([part, "method"]).agg(**figures).unstack().round(2).to_string())


def medians(state):
    """The outlook's medians, without its record, which moves only the ends of its ranges."""
    group = state.history.systems["s"]
    today = as_it_stands(state.loaded.plant, group, FittedModel(group.system), past=True)
    futures = simulated(today, ComingPeriod(group.origin, group.end, group.end + 182 * DAY_MS), 150_000, 1000)
    return [futures.spread(q).p50 for q in QUANTITIES]


def left_out():
    cases = tuned()
    states, errors = [api._ingested(*known(case), None, None) for case in cases], []
    for setting in SETTINGS:
        level_filter._kernels.cache_clear()
        with patch.multiple(level_filter, **setting):
            forecasts = [medians(state) for state in states]
        errors.append(np.abs(np.log1p(forecasts) - np.log1p([[c[q] for q in QUANTITIES] for c in cases])))
        print(setting, np.exp(errors[-1].mean(axis=0)).round(2), flush=True)
    errors, fleets = np.array(errors), np.array([case["fleet"] for case in cases])
    best = [errors[:, fleets != fleet].sum(axis=(1, 2)).argmin() for fleet in fleets]
    print("each fleet left out:", np.exp(errors[best, np.arange(len(cases))].mean(axis=0)).round(2))


if __name__ == "__main__":
    studies = {
        "tuned": lambda: table(forecasts(tuned())),
        "studied": lambda: table(forecasts(made(STUDIED))),
        "fresh": lambda: table(forecasts(made(FRESH))),
        "repairs": repairs,
        "left-out": left_out,
    }
    for name in sys.argv[1:] or ["tuned"]:
        studies[name]()
