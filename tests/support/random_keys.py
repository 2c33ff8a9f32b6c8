"""Seeded small systems with keys that may or may not have an effect, and ways to take a key out again."""

import random

from sample_systems import exponential, gamma, mode

from sojourn.schemas.contradictions import require_complete
from sojourn.schemas.system import System

DAYS = [{"days": "Mon-Fri", "from": "08:00", "to": "16:00"}]
ALWAYS = [{"days": "daily", "from": "06:00", "to": "06:00"}]
# What makes the system, and so cannot be left out.
FRAME = {
    "name",
    "units",
    "needed",
    "structure",
    "category",
    "failure",
    "repair",
    "probability",
    "test_every",
    "every",
    "duration",
    "rate",
}


def _optional(rng, names, categories):
    some = [rng.choice(names)]
    levels = [
        {"name": "low", "needed": 1, "to": {"high": 0.03}},
        {"name": "high", "needed": rng.randint(1, 2), "to": {"low": 0.1}},
    ]
    plan = rng.choice([{"renews": False}, {"clock": "in-service"}, {"uses_crew": False}])
    unseen = rng.choice([{}, {"units": some}, {"beta": 0.2}])
    prices = [{"holding_cost_per_year": 900}, {"cost_per_job": {"planned": 50}}, {"cost_per_visit": 20}]
    return {
        "standby": rng.choice(["hot", 0.4]),
        "rotate_every": 100,
        "start_failure": {"probability": 0.2, **rng.choice([{}, {"units": some}])},
        "hidden": {"failure": exponential(150), "test_every": 84, **unseen},
        "crews": rng.choice([2, "unlimited"]),
        "repair_order": rng.choice(["last-failed", some, [rng.choice(categories)]]),
        "preempt": True,
        "interrupted": "restart",
        "when_down": "run",
        "crew_delay": exponential(5),
        "shifts": rng.choice([DAYS, DAYS, ALWAYS]),
        "off_shift": "finish",
        "call_out": True,
        "spares": {categories[0]: {"stock": 1, "lead_time": exponential(40)}},
        "common_causes": [{"rate": 0.004, "repair": exponential(10)}],
        "maintenance": [{"every": exponential(120), "duration": exponential(6), "defer": False, **plan}],
        "demand": levels,
        "shortfall": "down",
        "money": {"revenue_per_up_hour": 100, **rng.choice(prices)},
    }


def complete(table):
    """The system, or None if its keys contradict each other."""
    try:
        require_complete(system := System.model_validate(table))
    except ValueError:
        return None
    return system


def random_table(seed):
    rng = random.Random(seed)
    while True:
        names, categories = list("ABC"[: rng.randint(1, 3)]), ["seal", "motor"][: rng.randint(1, 2)]
        modes = [
            mode(rng.uniform(0.005, 0.02), rng.choice([exponential(15), gamma(9, 2)]), c) for c in categories
        ]
        modes[0] |= rng.choice([{}, {}, {}, {"mended": "as-old"}])
        table = {"name": "test", "units": names, "modes": modes, "needed": rng.randint(1, len(names))}
        if len(names) == 3 and rng.random() < 0.3:
            table |= {"needed": None, "structure": {"all": ["A", {"any": ["B", "C"]}]}}
        table |= {
            key: value for key, value in _optional(rng, names, categories).items() if rng.random() < 0.25
        }
        if complete(table):
            return table


def without_each_key(table, path=()):
    """Each optional key by its dotted name, and the table without it."""
    for key, value in table.items():
        if (key not in FRAME and key != "modes") or (key == "units" and path):
            yield ".".join((*path, key)), {other: v for other, v in table.items() if other != key}
        if key in ("modes", "maintenance"):
            label = value[0].get("category", "planned")
            yield from (
                (name, table | {key: [less, *value[1:]]})
                for name, less in without_each_key(value[0], (key, label))
            )
        elif key in ("hidden", "money", "cost_per_job"):
            yield from (
                (name, table | {key: less})
                for name, less in without_each_key(value, (*path, key))
                if not name.endswith(("units", "cost_per_job"))
            )
