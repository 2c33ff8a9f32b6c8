"""Synthetic fleets of several classes, which the plant file does not declare, with and without wear."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from fleets import fleet_plant
from made_logs import START, records

HOURS = 40_000
NEVER = np.inf


@dataclass(frozen=True)
class Kind:
    """`units` with a Weibull hazard, which preventive maintenance renews `every` so many running hours.

    A repair keeps the share `repair` of a unit's age. Each unit's rate has a lognormal factor with this
    `spread`. With `born`, units are commissioned at even steps over those hours, and the plant file says so.
    With `repeats`, that share of the failures is followed by another within days.
    """

    units: int
    scale: float
    shape: float = 1.0
    every: float = NEVER
    repair: float = 0.0
    spread: float = 0.0
    born: tuple[float, float] | None = None
    repeats: float = 0.0


WEAR = {
    "no wear; like units": [Kind(10, 8000, every=4000)],
    "no wear; two classes, the worse one maintained less": [
        Kind(10, 60_000, every=1500),
        Kind(10, 12_000, every=17_000),
    ],
    "no wear; the same, with ten times the failures": [
        Kind(10, 6000, every=1500),
        Kind(10, 1200, every=17_000),
    ],
    "no wear; three classes with close intervals": [
        Kind(8, scale, every=every) for scale, every in ((6000, 2000), (3000, 3000), (1500, 4500))
    ],
    "no wear; an old bad class and a new good one": [
        Kind(8, 3000, born=(-10_000, 0)),
        Kind(8, 12_000, born=(15_000, 25_000)),
    ],
    "no wear; units whose rates differ threefold": [Kind(30, 8000, spread=1.1)],
    "no wear; a rarely maintained class and one that never is": [
        Kind(15, 40_000, every=25_000),
        Kind(15, 8000),
    ],
    "shape 2; perfect repair": [Kind(5, 7000, 2)],
    "shape 1.5; perfect repair": [Kind(10, 7000, 1.5)],
    "shape 2.5; perfect repair, two failures a unit": [Kind(30, 22_000, 2.5)],
    "shape 2; perfect repair, renewed": [Kind(5, 6000, 2, 5000)],
    "shape 3; minimal repair, renewed": [Kind(3, 3500, 3, 2200, 1)],
    "shape 2; perfect repair, renewed; two classes": [Kind(8, 6000, 2, 1500), Kind(8, 12_000, 2, 9000)],
    "shape 2.5; minimal repair, units of all ages": [
        Kind(20, 50_000, 2.5, repair=1, born=(-100_000, 20_000))
    ],
    "30% repeats within days": [Kind(10, 8000, repeats=0.3)],
}
# Title: the true beta, and the classes.
TRENDS = {
    "steady; ages unknown": (1, [Kind(5, 4000)]),
    "steady; a new bad class joins an old good one": (
        1,
        [Kind(6, 12_000, born=(-30_000, 0)), Kind(6, 2500, born=(15_000, 25_000))],
    ),
    "steady; 30% repeats within days": (1, [Kind(5, 4000, repeats=0.3)]),
    "beta 0.5; units commissioned in turn": (0.5, [Kind(3, 200, 0.5, repair=1, born=(0, 25_000))]),
    "beta 2; units of all ages": (2, [Kind(10, 22_000, 2, repair=1, born=(-40_000, 20_000))]),
    "beta 1.5; ages unknown": (1.5, [Kind(5, 8000, 1.5, repair=1)]),
}


def fleet(classes, seed):
    """A plant and its log. Each unit is simulated from new, or where age is renewed from long before."""
    rng, units, rows = np.random.default_rng(seed), {}, []
    for kind in classes:
        endless = kind.repair < 1 or kind.every < NEVER
        for now in np.linspace(*(kind.born or [-HOURS * endless] * 2), kind.units):
            name = f"U{len(units)}"
            units[name] = (
                {"commissioned": (START + timedelta(hours=now)).to_pydatetime()} if kind.born else {}
            )
            rows += [(name, *row) for row in _history(rng, kind, now) if row[0] >= 0]
    return fleet_plant(units), records(HOURS, rows)


def _history(rng, kind, now):
    scale = kind.scale * rng.lognormal(0, kind.spread) ** (-1 / kind.shape)
    age, due, repeat = 0.0, kind.every * rng.uniform(0.01, 1), False
    while True:
        run = scale * ((age / scale) ** kind.shape + rng.exponential()) ** (1 / kind.shape) - age
        run = rng.exponential(48) if repeat else run
        planned, run, down = due < run, min(run, due), rng.gamma(4, 1)
        if now + run + down > HOURS:
            return
        yield now + run, now + run + down, "all", planned
        now, age = now + run + down, 0.0 if planned else (age + run) * kind.repair
        due, repeat = kind.every if planned else due - run, not planned and rng.random() < kind.repeats
