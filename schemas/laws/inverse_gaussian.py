"""The inverse Gaussian (Wald) distribution."""

import math
from typing import Any, ClassVar, Literal, Self

import numpy as np

from sojourn.schemas.base import Positive
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.laws.family import TAIL, Continuous, Family, Spellings, special


class _InverseGaussian(Family):
    """Centred on the mean, with k = λ/μ.

    With a = 2√k sinh(y/2) and b = 2√k cosh(y/2), the distribution function is Φ(a) + exp(2k) Φ(−b). Its
    terms are written with erfcx, so that neither overflows at a large k.
    """

    steep_start = True

    def log_density(self, y: Floats, k: Any) -> Floats:
        half = np.sinh(np.clip(y, -600, 600) / 2)
        return np.asarray(np.log(k / (2 * np.pi)) / 2 - y / 2 - 2 * k * half**2)

    def _tails(self, y: Floats, k: float) -> tuple[Any, Any]:
        """Both tails, of which the one away from the mean is computed directly."""
        half = np.clip(y, -600, 600) / 2
        a, b = math.sqrt(2 * k) * np.sinh(half), math.sqrt(2 * k) * np.cosh(half)
        first, second = special().erfcx(np.abs(a)), special().erfcx(b)
        outer = np.exp(-a * a) * np.where(a < 0, first + second, np.maximum(first - second, 0)) / 2
        return np.where(a < 0, outer, 1 - outer), np.where(a < 0, 1 - outer, outer)

    def cdf(self, y: Floats, k: float) -> Any:
        return self._tails(y, k)[0]

    def survival(self, y: Floats, k: float) -> Any:
        return self._tails(y, k)[1]

    def quantile(self, p: Floats, k: float) -> Any:
        """By bisection, as there is no closed form."""
        reach = math.acosh(1 + 800 / k)
        low, high = np.full(np.shape(p), -reach), np.full(np.shape(p), reach)
        for _ in range(60):
            middle = (low + high) / 2
            below, above = self._tails(middle, k)
            reached = np.where(p > 0.5, above <= 1 - p, below >= p)
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.where(p <= 0, -np.inf, np.where(p >= 1, np.inf, high))

    def log_moment(self, power: float, k: float) -> float:
        return math.log(math.sqrt(2 * k / math.pi) * special().kve(power - 0.5, k))

    def span(self, k: Any, power: int) -> tuple[Any, Any]:
        reach = np.arccosh(1 + TAIL / k)
        return -np.arccosh(1 + (TAIL + reach) / k), np.arccosh(1 + (TAIL + (power + 1) * reach) / k)

    def bandwidth(self, k: Any, stages: int) -> Any:
        # A factor exp(−st) narrows the peak as a larger k would, by 35 at most while 1e-15 of it is left.
        return 14 + 8 * np.sqrt(k + 35 + stages + 1)

    def draw(self, rng: np.random.Generator, k: float, size: int) -> Any:
        return rng.wald(1, k, size)


INVERSE_GAUSSIAN = _InverseGaussian()


def _of(mean: float, shape: float) -> dict[str, float]:
    return {"mu": mean, "shape": shape}


class InverseGaussian(Continuous):
    """The time for a Brownian motion with drift to reach a level: mean `mu`, and variance mu³ / `shape`.

    `shape` is the textbook's λ, in hours.
    """

    SPELLINGS: ClassVar[Spellings] = {
        ("mu", "shape"): None,
        ("mean", "shape"): _of,
        ("mean", "sd"): lambda mean, sd: _of(mean, mean**3 / sd**2),
        ("mu", "lambda"): _of,
        ("mean", "lambda"): _of,
    }

    dist: Literal["inverse-gaussian"] = "inverse-gaussian"
    mu: Positive
    shape: Positive

    @property
    def mean(self) -> float:
        return self.mu

    def scaled(self, factor: float) -> Self:
        return self.model_copy(update={"mu": self.mu * factor, "shape": self.shape * factor})

    @property
    def long_tailed(self) -> bool:
        return self.shape < 0.2 * self.mu

    def form(self) -> tuple[Family, float, float]:
        return INVERSE_GAUSSIAN, self.shape / self.mu, math.log(self.mu)

    def simulated_as(self) -> tuple[str, float, float]:
        return self.dist, self.shape / self.mu, self.mu
