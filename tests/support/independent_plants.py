"""Synthetic logs of units that fail independently, with the traits that can look like a common cause."""

import numpy as np
from known_plants import UNLIMITED, lognormal
from made_logs import by_dates, plant_of, records

from sojourn.reliability.estimation import build_history
from sojourn.reliability.estimation.effects.common_cause import coincidences
from sojourn.reliability.solvers.simulation import work_orders

HOURS = 60_000
TIMES = ["failed_at", "restored_at"]


def exact(hours):
    return hours


def dates_only(hours):
    return hours // 24 * 24


def next_shift(hours):
    """Everything is written down at six in the morning of the next working day."""
    day = np.ceil((hours - 6) / 24)
    return 24 * np.where(day % 7 >= 5, day + 7 - day % 7, day) + 6


# Title: units needed, each unit's failure rate, the system's rules, and how times are stamped.
CASES = {
    "5 of 6, hot": (5, [1e-3] * 6, UNLIMITED, exact),
    "5 of 6, hot, dates only": (5, [1e-3] * 6, UNLIMITED, dates_only),
    "2 of 3, cold, dates only": (2, [2e-3] * 3, {}, dates_only),
    "2 of 3, cold, stamped at the next weekday shift": (2, [2e-3] * 3, {}, next_shift),
    "1 of 2, cold, a standby five times worse, dates only": (1, [2e-3, 1e-2], {}, dates_only),
}


def false_alarm(case, seed):
    needed, rates, rules, stamp = CASES[case]
    units = [f"U{i + 1}" for i in range(len(rates))]
    modes = [
        {
            "category": "all",
            "units": [unit],
            "failure": {"dist": "exponential", "rate": rate},
            "repair": lognormal(30, 0.8),
        }
        for unit, rate in zip(units, rates, strict=True)
    ]
    orders = work_orders(plant_of(units, needed, modes=modes, **rules).systems[0], HOURS, seed=seed)
    orders = orders.drop(columns="repair_started_at").assign(**{name: stamp(orders[name]) for name in TIMES})
    log = records(HOURS, orders)
    history = build_history(plant_of(units, needed, **rules), by_dates(log) if stamp is dates_only else log)
    return coincidences(history.systems["s"], None).significant
