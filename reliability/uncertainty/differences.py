"""The difference of two forecasts on common draws, and whether it is clear."""

import math

import numpy as np

from sojourn.reliability.measures import BY_STRENGTH
from sojourn.reliability.uncertainty.forecast import Forecast, interval
from sojourn.schemas.results.common import Measure

# A difference this small a part of the measure is rounding in the solver.
_ROUNDING = 1e-9


def difference(after: Forecast, before: Forecast, key: str) -> Measure:
    """`after` minus `before`, draw by draw. Without draws, numerical errors alone give the interval."""
    if key == "availability":
        # Two availabilities near 1 agree in all the digits that a float has.
        return difference(before, after, "unavailability")
    sides = (after.measures[key], before.measures[key])
    method = max((side.method for side in sides), key=BY_STRENGTH.index)
    value = after.centre(key) - before.centre(key)
    floor = _ROUNDING * abs(before.centre(key)) * (1e-3 if key.startswith("profit") else 1)
    value = 0.0 if abs(value) <= floor else value
    low = high = None
    if after.draws or before.draws:
        gaps = after.draws.get(key, after.centre(key)) - before.draws.get(key, before.centre(key))
        low, high = interval(value, np.where(np.abs(gaps) <= floor, 0.0, gaps))
    if slack := sum(side.error or 0.0 for side in sides if side.method == "approximate"):
        low, high = (value if low is None else low) - slack, (value if high is None else high) + slack
    error = None if method == "exact" else math.hypot(*(side.error or 0.0 for side in sides))
    return Measure(value=value, low=low, high=high, method=method, error=error)


def sign(change: Measure) -> int | None:
    """1 or −1 if the whole interval is on that side of zero, 0 for no change at all, else None."""
    if change.value is None:
        return None
    low = change.value if change.low is None else change.low
    high = change.value if change.high is None else change.high
    if low == high == 0:
        return 0
    return 1 if low > 0 else -1 if high < 0 else None
