"""How many stops, and how many down hours, a period of given length may have under a forecast."""

from dataclasses import dataclass

import numpy as np

from sojourn.reliability.confidence import HIGH, LOW
from sojourn.reliability.estimation.history.duty import fewest_to_stop
from sojourn.reliability.estimation.history.group import Group
from sojourn.reliability.estimation.lifetimes import seeded
from sojourn.reliability.inputs import DRAWS
from sojourn.reliability.uncertainty.forecast import Forecast
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.results.common import HOURS_PER_YEAR, Estimate

_PERIODS = 8 * DRAWS
_BLOCKS = 20


@dataclass(frozen=True)
class Scatter:
    """How unevenly a system stops, beyond the means that a forecast gives.

    `dispersion` is the variance of a count of stops over its mean, and `variation` the squared coefficient of
    variation of a stop's length. Both are 1 for stops that come and end at constant rates.
    """

    dispersion: float
    variation: float


def scatter_of(group: Group) -> Scatter:
    """From the log's stops, and, since those are often few, from the stops that its outages could make."""
    counts = np.bincount(group.stops_begun(0) * _BLOCKS // group.end, minlength=_BLOCKS)
    # Differences between neighbouring blocks leave a trend out.
    dispersion = np.mean(np.diff(counts) ** 2) / 2 / max(counts.mean(), 1e-9)
    variation = max(_variation(group.stops.hours), _variation(_possible_stops(group)), 1.0)
    return Scatter(max(float(dispersion), 1.0), variation)


def _possible_stops(group: Group) -> Floats:
    """A stop lasts until the first job under way ends: those met at a random moment, and one just begun."""
    hours = np.append(group.failures.hours, group.planned.hours)
    if not group.system or not hours.any():
        return np.empty(0)
    down = fewest_to_stop(group.system)
    crews = down if group.system.crews == "unlimited" else min(group.system.crews, down)
    rng, met = seeded.generator("stops"), min(crews, down - 1, 20)
    under_way = hours[np.searchsorted(np.cumsum(hours), rng.random((met, _PERIODS)) * hours.sum())]
    begun = rng.choice(hours, (int(crews == down), _PERIODS))
    lengths: Floats = np.vstack([under_way * rng.random(under_way.shape), begun]).min(axis=0)
    return lengths


def _variation(hours: Floats) -> float:
    return float(hours.var() / hours.mean() ** 2) if hours.any() else 0.0


def predicted(found: Forecast, hours: float, scatter: Scatter) -> tuple[Estimate, Estimate] | None:
    """Stops and down hours, each with the range that holds 95% of periods; None if the forecast has neither.

    Each simulated period takes one draw of the fits, a negative binomial number of stops, and a gamma total
    of their lengths. So the ranges allow for the fits' uncertainty and for chance.
    """
    stops, down = (
        found.centre("failures_per_year") * hours / HOURS_PER_YEAR,
        found.centre("unavailability") * hours,
    )
    if not np.isfinite(stops + down):
        return None
    mean_stops = np.minimum(_drawn(found, "failures_per_year", hours / HOURS_PER_YEAR), 1e12)
    mean_length = _drawn(found, "unavailability", hours) / np.maximum(mean_stops, 1e-300)
    rng, extra = seeded.generator("periods"), max(scatter.dispersion - 1, 1e-9)
    counts = rng.poisson(rng.gamma(mean_stops / extra, extra))
    totals = np.minimum(rng.gamma(counts / scatter.variation) * scatter.variation * mean_length, hours)
    return _ranged(stops, counts.astype(float)), _ranged(down, totals)


def _drawn(found: Forecast, key: str, factor: float) -> Floats:
    values = np.resize(found.draws.get(key, found.centre(key)), _PERIODS)
    return np.where(np.isfinite(values), values, found.centre(key)) * factor


def _ranged(value: float, periods: Floats) -> Estimate:
    low, high = np.quantile(periods, [LOW, HIGH], method="nearest")
    return Estimate(value=value, low=min(low, value), high=max(high, value))
