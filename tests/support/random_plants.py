"""Seeded random plants of 2 to 60 units, with synthetic logs of about 20 to 10,000 rows, across all rules."""

import math
import random

from random_structures import SHIFTS
from sample_systems import exponential, gamma, lognormal, weibull

from sojourn.pipelines.synthetic import write_log
from sojourn.schemas.contradictions import require_complete
from sojourn.schemas.plant import Plant
from sojourn.schemas.system import System

MONEY = {"revenue_per_up_hour": 900, "cost_per_visit": 50, "cost_per_job": 300, "cost_per_busy_hour": 60}


def _between(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _duration(rng, mean):
    return rng.choice(
        [exponential(mean), lognormal(mean, rng.uniform(0.4, 1.4)), weibull(mean, rng.uniform(0.7, 2.5))]
    )


def _arrangement(rng, names):
    """k of n, with or without levels of demand; stages in series; or unequal capacities."""
    form, spare = rng.random(), rng.randint(rng.random() < 0.9, min(len(names) - 1, 1 + len(names) // 8 + 1))
    if form < 0.25 and len(names) > 3:
        stages, rest = [], list(names)
        while rest:
            size = rng.randint(2, 5)
            stage, rest = (rest[:size], rest[size:]) if len(rest) > size + 1 else (rest, [])
            stages.append({"name": f"stage {len(stages) + 1}", "needed": len(stage) - 1, "of": stage})
        return {"structure": {"all": stages}}
    if form < 0.35:
        sizes = {name: rng.choice([20, 30, 50]) for name in names}
        return {"capacities": sizes, "needed_capacity": max(sum(sizes.values()) - 50 * max(spare, 1), 20)}
    needed = len(names) - spare
    if form < 0.45 and spare:
        low, peak = {"name": "low", "needed": needed}, {"name": "peak", "needed": needed + 1}
        return {"needed": needed, "demand": [low | {"to": {"peak": 0.02}}, peak | {"to": {"low": 0.1}}]}
    return {"needed": needed}


def _rules(rng, names, categories, life, repair):
    """Each rule with its own chance. A unit fails every `life` hours, for about `repair`."""
    plan = {
        "category": "service",
        "every": rng.choice([life, gamma(life, 3), exponential(life)]),
        "duration": _duration(rng, repair / 2),
        "clock": rng.choice(["running", "calendar", "age"]),
        "renews": rng.random() < 0.7,
    }
    stock = {"stock": rng.randint(1, 3), "lead_time": _duration(rng, 4 * repair)}
    cause = {"rate": 0.06 * len(names) / life, "size": min(len(names), rng.randint(2, 3))}
    hidden = {"failure": exponential(3 * life), "test_every": rng.choice([168, 720])}
    choices = [
        (0.35, {"common_causes": [cause | {"category": categories[0]}]}),
        (0.25, {"maintenance": [plan]}),
        (0.2, {"spares": {categories[-1]: stock}}),
        (0.2, {"shifts": rng.choice(SHIFTS), "call_out": rng.random() < 0.4}),
        (0.2, {"hidden": hidden, "standby": "cold"}),
        (0.15, {"crew_delay": _duration(rng, repair / 2)}),
        (0.1, {"start_failure": {"probability": 0.05}, "standby": "cold"}),
        (0.1, {"repair_order": "last-failed", "interrupted": rng.choice(["resume", "restart"])}),
        (0.1, {"repair_order": categories, "preempt": rng.random() < 0.5}),
        (0.8, {"money": MONEY}),
    ]
    return {key: value for chance, rule in choices if rng.random() < chance for key, value in rule.items()}


def _system(rng, rows, hours, most_units=60):
    names = [f"U{n + 1:02}" for n in range(round(_between(rng, 2, most_units)))]
    categories = ["mechanical", "electrical", "controls", "other"][: rng.randint(1, 4)]
    crews, wears = rng.choice([1, 1, 1, 2, 3, "unlimited"]), rng.random() < 0.35
    life = len(names) * hours / rows
    repair = min(_between(rng, 0.01, 0.2) * hours / rows, _between(rng, 8, 100))
    modes = [
        {
            "category": category,
            "failure": exponential(life * len(categories)),
            "repair": _duration(rng, repair * _between(rng, 0.4, 2.5)),
        }
        for category in categories
    ]
    if wears:
        modes[0]["failure"] = weibull(life * len(categories), rng.choice([0.7, 1.5, 2, 3]))
    table = {
        "name": "system",
        "units": names,
        "modes": modes,
        "crews": crews,
        "standby": rng.choice(["cold", "hot", 0.3]),
        "when_down": rng.choice(["stop", "run"]),
    }
    return table | _arrangement(rng, names) | _rules(rng, names, categories, life, repair)


def small_system(seed, hours):
    """One of 2 to 10 units, which leaves about 15 to 500 rows in so many hours."""
    rng = random.Random(seed)
    while True:
        try:
            system = System.model_validate(
                _system(rng, _between(rng, 15, 500), hours, 10) | {"name": f"S{seed}"}
            )
            require_complete(system)
            return system
        except ValueError:  # the rules contradict each other
            continue


def write_plant(seed, folder):
    """The plant file of a log simulated from the seed's system, and that system's table."""
    rng = random.Random(seed)
    rows, hours = _between(rng, 20, 10_000), 8760 * rng.randint(2, 15)
    while True:
        try:
            system = System.model_validate(table := _system(rng, rows, hours))
            plant = Plant(name=f"plant {seed}", systems=(system,))
            return write_log(plant, [system], folder / "log.csv", hours=hours, seed=seed), table
        except ValueError:  # the rules contradict each other
            continue
