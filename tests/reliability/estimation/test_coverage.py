"""A slice of tests/benchmarks/coverage_study.py."""

import numpy as np
from known_plants import PLANTS


def test_intervals_hold_the_truth_and_narrow_with_more_failures():
    misses, widths = [], {}
    for name, plant in PLANTS.items():
        forecasts = [plant.run(seed, work=0)[0] for seed in range(6)]
        misses += [plant.misses(found) for found in forecasts]
        widths[name] = np.median(
            [f.measures["mtsf_hours"].high / f.measures["mtsf_hours"].low for f in forecasts]
        )
    # At 95%, over five misses in 42 logs have a chance of under 2%.
    assert np.count_nonzero(misses, axis=0).max() <= 5
    assert widths["large"] < 1.5 < widths["heavy"] < 3 < widths["small"] < 10
