"""Plants with known laws, for measuring how often the forecast's intervals hold the truth."""

from dataclasses import dataclass
from functools import cached_property

from made_logs import fitted, plant_of, records

from sojourn.reliability import engine
from sojourn.reliability.solvers.simulation import work_orders
from sojourn.reliability.uncertainty.forecast import forecast

MEASURES = ("mtsf_hours", "unavailability")
UNLIMITED = {"standby": "hot", "crews": "unlimited", "when_down": "run"}


@dataclass(frozen=True, eq=False)
class KnownPlant:
    """`modes` maps each category to its failure rate and repair law. A log has about `failures` failures."""

    title: str
    needed: int
    units: int
    rules: dict
    modes: dict
    failures: int

    def _plant(self, **more):
        return plant_of([f"U{i + 1}" for i in range(self.units)], self.needed, **self.rules, **more)

    @cached_property
    def system(self):
        modes = [
            {"category": name, "failure": {"dist": "exponential", "rate": rate}, "repair": repair}
            for name, (rate, repair) in self.modes.items()
        ]
        return self._plant(modes=modes).systems[0]

    @cached_property
    def truth(self):
        return {key: measure.value for key, measure in engine.solve(self.system).measures.items()}

    def run(self, seed, **options):
        """Fit one synthetic log, which does not say when work began. Gives the forecast and the log."""
        hours = round(self.failures / sum(self.truth[f"jobs_per_hour.{name}"] for name in self.modes))
        orders = work_orders(self.system, hours, seed=seed).drop(columns="repair_started_at")
        return forecast(fitted(self._plant(), records(hours, orders)).models["s"], **options), orders

    def misses(self, found):
        """For each of MEASURES: −1 if the truth is below the interval, 1 if above, else 0."""
        ranges = [(found.measures[key], self.truth[key]) for key in MEASURES]
        return [(truth > measure.high) - (truth < measure.low) for measure, truth in ranges]


def lognormal(mean, sigma):
    return {"dist": "lognormal", "mean": mean, "sigma": sigma}


def shaped(dist, mean, shape):
    return {"dist": dist, "mean": mean, "shape": shape}


RESETS = {"dist": "mixture", "weights": [0.8, 0.2], "laws": [lognormal(0.3, 0.5), lognormal(20, 1)]}
TWO_CATEGORIES = {"service": (1e-3, lognormal(8, 0.6)), "replacement": (2e-4, shaped("gamma", 90, 4))}
PLANTS = {
    "small": KnownPlant(
        "1 of 2, cold; lognormal, σ = 0.8", 1, 2, {}, {"all": (1e-3, lognormal(24, 0.8))}, 30
    ),
    "busy": KnownPlant(
        "2 of 4, cold, crew 60% busy; gamma, shape 2", 2, 4, {}, {"all": (5e-3, shaped("gamma", 65, 2))}, 300
    ),
    "heavy": KnownPlant("2 of 3, cold; lognormal, σ = 2", 2, 3, {}, {"all": (5e-4, lognormal(30, 2))}, 300),
    "heavy-small": KnownPlant(
        "1 of 2, cold; lognormal, σ = 1.5", 1, 2, {}, {"all": (1e-3, lognormal(24, 1.5))}, 30
    ),
    "resets": KnownPlant("5 of 6, hot; 80% quick resets", 5, 6, UNLIMITED, {"all": (1e-3, RESETS)}, 300),
    "open": KnownPlant(
        "29 of 30, hot; Weibull, shape 0.8",
        29,
        30,
        UNLIMITED,
        {"all": (2e-4, shaped("weibull", 400, 0.8))},
        50,
    ),
    "large": KnownPlant("2 of 4, cold; two categories", 2, 4, {}, TWO_CATEGORIES, 3000),
}
