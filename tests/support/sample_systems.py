"""Systems for tests: short ways to write one, and seeded random ones across all the rules."""

import math
import random

from sojourn.schemas.system import System


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def lognormal(mean, sigma):
    return {"dist": "lognormal", "mean": mean, "sigma": sigma}


def weibull(mean, shape):
    return {"dist": "weibull", "mean": mean, "shape": shape}


def gamma(mean, shape):
    return {"dist": "gamma", "mean": mean, "shape": shape}


def mode(failure, repair, category="repair", **more):
    """A mode. A number for `failure` is a rate per hour."""
    law = failure if isinstance(failure, dict) else {"dist": "exponential", "rate": failure}
    return {"category": category, "failure": law, "repair": repair, **more}


def system(needed, units, *modes, **rules):
    return System.model_validate({"name": "test", "needed": needed, "units": units, "modes": modes, **rules})


def values(solution):
    return {key: measure.value for key, measure in solution.measures.items()}


def _duration(rng, mean, general):
    mean *= rng.uniform(0.5, 1.5)
    if rng.random() >= general:
        return exponential(mean) if rng.random() < 0.8 else gamma(mean, 2)
    sample = {"dist": "empirical", "hours": [mean * rng.expovariate(1) for _ in range(7)]}
    return rng.choice(
        [lognormal(mean, rng.uniform(0.4, 1.2)), weibull(mean, rng.uniform(0.7, 2)), mean, sample]
    )


def _some(rng, names):
    return sorted(rng.sample(names, rng.randint(1, len(names))))


def _modes(rng, names, general):
    modes = []
    for category in ("small", "large")[: rng.randint(1, 2)]:
        cut = rng.randint(1, len(names)) if rng.random() < 0.5 else len(names)
        shuffled = rng.sample(names, len(names))
        for units in filter(None, (shuffled[:cut], shuffled[cut:])):
            life = rng.uniform(60, 200)
            wear = weibull(life, 1.5) if rng.random() < general else gamma(life, 2)
            failure = wear if rng.random() < 0.12 else 1 / life
            modes.append(mode(failure, _duration(rng, 15, general), category, units=units))
    return modes


def _crew_rules(rng, names, categories):
    rules = {"crews": rng.choice([1, 1, 1, 2, 2, "unlimited"])}
    rules["repair_order"] = rng.choice(["first-failed", "last-failed", "list"])
    if rules["repair_order"] == "list":
        rules |= {"repair_order": rng.sample(names + categories, 2), "preempt": rng.random() < 0.5}
    return rules | {"interrupted": rng.choice(["resume", "restart"])}


def _shock(rng, names, general):
    units = _some(rng, names)
    shock = {"rate": rng.uniform(0.002, 0.01), "units": units, "size": rng.randint(1, len(units))}
    return shock | rng.choice([{"category": "small"}, {"repair": _duration(rng, 10, general)}])


def _plan(rng, names, has_spare, general, category):
    return {
        "category": category,
        "every": rng.choice([exponential(120), exponential(80), gamma(120, 2)]),
        "duration": _duration(rng, 10, general),
        "units": rng.choice([None, _some(rng, names)]),
        "clock": rng.choice(["running", "in-service", "calendar"]),
        "defer": has_spare and rng.random() < 0.5,
        "uses_crew": rng.random() < 0.6,
        "renews": rng.random() < 0.6,
    }


def random_system(seed, general=0.3, most_units=4):
    """A small, heavily loaded system, in which every rule that is drawn has a visible effect.

    `general` is the chance that a law is not made of exponential phases.
    """
    rng = random.Random(seed)
    names = list("ABCDEFGH"[: rng.randint(2, most_units)])
    needed = rng.randint(max(1, len(names) - 2), len(names) - (rng.random() < 0.9))
    modes = _modes(rng, names, general)
    categories = sorted({each["category"] for each in modes})
    rules = {"standby": rng.choice(["cold", "hot", 0.4, 1.3]), "when_down": rng.choice(["stop", "run"])}
    if rules["standby"] != "hot" and rng.random() < 0.4:
        own = {"category": "start", "repair": _duration(rng, 5, general)}
        rules["start_failure"] = {"probability": rng.uniform(0.1, 0.4)} | rng.choice([{}, own])
    if rng.random() < 0.3:
        rules["crew_delay"] = _duration(rng, 6, general)
    if rng.random() < 0.25:
        stock = {"stock": rng.randint(0, 2), "lead_time": _duration(rng, 40, general)}
        rules["spares"] = {rng.choice(categories): stock}
    if rng.random() < 0.3:
        rules["common_causes"] = [_shock(rng, names, general) for _ in range(rng.choice([1, 1, 2]))]
    if rng.random() < 0.3:
        plans = ["planned", "checks"][: rng.choice([1, 1, 1, 2])]
        rules["maintenance"] = [_plan(rng, names, needed < len(names), general, plan) for plan in plans]
        categories.append("planned")
    if needed < len(names) and rng.random() < 0.25:
        rules["shortfall"] = rng.choice(["degraded", "down"])
        rules["demand"] = [
            {"name": "low", "needed": needed, "to": {"peak": 0.03}},
            {"name": "peak", "needed": rng.randint(needed + 1, len(names)), "to": {"low": 0.08}},
        ]
    if rng.random() < 0.1:
        rules["horizon_hours"] = rng.uniform(50, 300)
    money = {"revenue_per_up_hour": 100, "cost_per_visit": 20, "cost_per_job": 30, "cost_per_busy_hour": 5}
    return system(needed, names, *modes, money=money, **rules, **_crew_rules(rng, names, categories))


def disagreement(solved, simulated):
    """The largest gap between two solutions, in standard errors of the simulation, and its measure.

    The solver's own stated error is allowed on top.
    """
    gaps = {}
    for key, measure in solved.measures.items():
        other = simulated.measures[key]
        if measure.value is None or other.value is None:
            gaps[key] = 0.0 if measure.value == other.value else math.inf
            continue
        gap = max(abs(measure.value - other.value) - (measure.error or 0) - 1e-9 * abs(measure.value), 0)
        spread = (other.high - other.low) / 3.92 if other.high is not None else 0
        gaps[key] = gap and (gap / spread if spread else math.inf)
    worst = max(gaps, key=gaps.get)
    return gaps[worst], worst
