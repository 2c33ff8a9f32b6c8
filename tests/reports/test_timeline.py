from dataclasses import replace

import made_up
import numpy as np
import pandas as pd
from made_up import END, START

from sojourn.reports.charts.axes import dates
from sojourn.reports.log_section import SLICES, coverage, timeline

SLICE = (END - START) / SLICES


def spans(starts, ends):
    """From positions counted in slices."""
    return pd.DataFrame(
        {"start": [START + s * SLICE for s in starts], "end": [START + e * SLICE for e in ends]}
    )


def test_coverage_equals_each_spans_overlap_with_each_slice():
    rng = np.random.default_rng(3)
    starts = rng.uniform(0, SLICES, 200)
    ends = np.minimum(starts + rng.lognormal(-1, 2, 200), SLICES)
    rows, edges, expected = rng.integers(3, size=200), np.arange(SLICES), np.zeros((3, SLICES))
    for row, start, end in zip(rows, starts, ends, strict=True):
        expected[row] += np.clip(np.minimum(end, edges + 1) - np.maximum(start, edges), 0, None)
    found = coverage(spans(starts, ends), rows, 3, dates(START, END, "UTC"))
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert ((found > 0) == (expected > 0)).all()


def test_each_outage_is_drawn_in_its_units_lane_and_shaded_by_its_length():
    results = made_up.results(units=["A", "B"])
    outages = spans([10.5, 20.1, 30.01, 299.5], [10.5, 20.4, 32.99, 300]).assign(
        unit=["A", "A", "B", "B"], planned=[False, False, False, True]
    )
    log = replace(made_up.evidence(results).log, outages=outages, stops={"s": spans([31.2], [31.3])})
    assert {lane.label: dict(lane.paths) for lane in timeline(results, log).lanes} == {
        "System": {"stop": "M31 0.5H32"},
        "A": {"brief": "M10 0.5H11", "part": "M20 0.5H21"},
        "B": {"most": "M30 0.5H33", "planned": "M299 0.5H300"},
    }


def test_of_thousands_of_units_the_worst_are_named_and_the_rest_share_rows():
    results = made_up.results(units=[f"U{n}" for n in range(3000)], systems=None)
    lanes = timeline(results, made_up.evidence(results, outages=3000).log).lanes
    assert (lanes[0].label, lanes[-1].label) == ("U2999", "2,980 other units")
    assert lanes[-1].rows <= 400
