"""The lognormal distribution."""

import math
from typing import Any, ClassVar, Literal, Self

import numpy as np

from sojourn.schemas.base import Number, Positive
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.laws.family import TAIL, Continuous, Family, Spellings, safe_exp, special


class _Lognormal(Family):
    """The shape is 1 / sigma."""

    def log_density(self, y: Floats, k: Any) -> Floats:
        return np.asarray(np.log(k / math.sqrt(2 * math.pi)) - (k * y) ** 2 / 2)

    def cdf(self, y: Floats, k: float) -> Any:
        return special().ndtr(k * y)

    def survival(self, y: Floats, k: float) -> Any:
        return special().ndtr(-k * y)

    def quantile(self, p: Floats, k: float) -> Any:
        return special().ndtri(p) / k

    def log_moment(self, power: float, k: float) -> float:
        return (power / k) ** 2 / 2

    def span(self, k: Any, power: int) -> tuple[Any, Any]:
        z = math.sqrt(2 * TAIL)
        return -z / k, np.clip(power / k + 8.5, z, 37 + 1 / k) / k

    def bandwidth(self, k: Any, stages: int) -> Any:
        return 14 + 8 * np.sqrt(k * k + 2 * k + stages + 1)

    def draw(self, rng: np.random.Generator, k: float, size: int) -> Any:
        return rng.lognormal(0, 1 / k, size)


LOGNORMAL = _Lognormal()


def _lognormal_of(mean: float, sigma: float) -> dict[str, float]:
    return {"mu": math.log(mean) - sigma**2 / 2, "sigma": sigma}


def _lognormal_between(mean: float, median: float) -> dict[str, float]:
    if mean <= median:
        raise ValueError("a lognormal distribution's mean is above its median. Correct one of the two.")
    return _lognormal_of(mean, math.sqrt(2 * math.log(mean / median)))


class Lognormal(Continuous):
    """log T is normal with mean `mu` and standard deviation `sigma`."""

    SPELLINGS: ClassVar[Spellings] = {
        ("mu", "sigma"): None,
        ("mean", "sigma"): _lognormal_of,
        ("mean", "sd"): lambda mean, sd: _lognormal_of(mean, math.sqrt(math.log1p((sd / mean) ** 2))),
        ("median", "sigma"): lambda median, sigma: {"mu": math.log(median), "sigma": sigma},
        ("mean", "median"): _lognormal_between,
    }

    dist: Literal["lognormal"] = "lognormal"
    mu: Number
    sigma: Positive

    @property
    def mean(self) -> float:
        return safe_exp(self.mu + self.sigma**2 / 2)

    def scaled(self, factor: float) -> Self:
        return self.model_copy(update={"mu": self.mu + math.log(factor)})

    @property
    def long_tailed(self) -> bool:
        return self.sigma > 1.3

    def form(self) -> tuple[Family, float, float]:
        return LOGNORMAL, 1 / self.sigma, self.mu

    def simulated_as(self) -> tuple[str, float, float]:
        return self.dist, self.sigma, math.exp(min(self.mu, 700))
