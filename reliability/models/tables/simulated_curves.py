"""Reliability, availability and down hours over time by simulation, where the solver cannot give them."""

from collections.abc import Sequence

import numpy as np

from sojourn.reliability.confidence import Z_95
from sojourn.reliability.models.tables.compiling import Compiled
from sojourn.reliability.models.tables.random_walks import Walkers, plan
from sojourn.schemas.errors import LimitError
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.results.common import Measure
from sojourn.schemas.results.systems import AtTime

FEWEST_HISTORIES, MOST_HISTORIES = 500, 20_000
EVENTS = 10_000_000
MAX_STEPS = EVENTS // FEWEST_HISTORIES


def simulated_course(model: Compiled, hours: Sequence[float]) -> list[AtTime]:
    """Means over independent histories from the start, with 95% intervals from their spread.

    A first, small run shows how many events a history takes, and so how many histories can be afforded.
    """
    times = np.array(hours, float)
    steps, _ = _histories(model, times, FEWEST_HISTORIES // 10)
    _, (lasted, up, down_hours) = _histories(model, times, min(EVENTS // steps, MOST_HISTORIES))
    return [
        AtTime(
            hours=time,
            reliability=_mean(lasted[:, column], 1.0),
            availability=_mean(up[:, column], 1.0),
            down_hours=_mean(down_hours[:, column], time),
        )
        for column, time in enumerate(times.tolist())
    ]


def _histories(model: Compiled, times: Floats, count: int) -> tuple[int, list[Floats]]:
    """The steps taken; and for each history and time: no failure yet, up then, and the down hours so far."""
    walkers = Walkers(plan(model.process, model.numbers), np.zeros(count, np.int64), np.random.default_rng(0))
    clock, failed_at = np.zeros(count), np.full(count, np.inf)
    up, down_hours = np.ones((count, len(times))), np.zeros((count, len(times)))
    last = times.max(initial=0.0)
    for step in range(1, MAX_STEPS + 1):
        state, stay, _ = walkers.step()
        down = np.flatnonzero(~model.process.up[state] & (clock <= last))
        since, length = times - clock[down, None], stay[down, None]
        up[down] -= (since >= 0) & (since < length)
        down_hours[down] += np.clip(since, 0, length)
        failed_at[down] = np.minimum(failed_at[down], clock[down])
        clock += stay
        if clock.min() > last:
            return step, [(failed_at[:, None] > times).astype(float), up, down_hours]
    raise LimitError(
        f"{model.table.name}: simulating {last:g} hours takes over {MAX_STEPS:,} events in each history, "
        "which is the limit. Ask for fewer hours."
    )


def _mean(values: Floats, highest: float) -> Measure:
    """Where every history agrees the spread is 0, and the rule of three bounds what may have been missed."""
    error = Z_95 * float(values.std()) / len(values) ** 0.5 or 3 * highest / len(values)
    mean = float(values.mean())
    return Measure(
        value=mean, low=max(mean - error, 0), high=min(mean + error, highest), method="simulated", error=error
    )
