"""The log-logistic distribution."""

import math
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.laws.family import TAIL, Family, ShapeScale, Spellings


class _LogLogistic(Family):
    power_tail = True

    def log_density(self, y: Floats, k: Any) -> Floats:
        z = np.abs(k * y)
        return np.asarray(np.log(k) - z - 2 * np.log1p(np.exp(-z)))

    def cdf(self, y: Floats, k: float) -> Any:
        return 1 / (1 + np.exp(-k * y))

    def survival(self, y: Floats, k: float) -> Any:
        return 1 / (1 + np.exp(k * y))

    def quantile(self, p: Floats, k: float) -> Any:
        return (np.log(p) - np.log1p(-p)) / k

    def log_moment(self, power: float, k: float) -> float:
        if power >= k:
            return math.inf
        return math.lgamma(1 + power / k) + math.lgamma((k - power) / k)

    def span(self, k: Any, power: int) -> tuple[Any, Any]:
        return -TAIL / k, np.maximum(TAIL / (k - 1), 40 / np.maximum(k - power, k / 17))

    def bandwidth(self, k: Any, stages: int) -> Any:
        return 14 + 12 * k + 8 * math.sqrt(stages + 1)


LOG_LOGISTIC = _LogLogistic()


class LogLogistic(ShapeScale):
    """P(T > t) = 1 / (1 + (t/scale)^shape)."""

    SPELLINGS: ClassVar[Spellings] = {
        ("shape", "scale"): None,
        ("median", "shape"): lambda median, shape: {"shape": shape, "scale": median},
        ("mean", "shape"): lambda mean, shape: {
            "shape": shape,
            "scale": mean * math.sin(math.pi / shape) * shape / math.pi if shape > 1 else mean,
        },
    }

    dist: Literal["log-logistic"] = "log-logistic"

    @property
    def mean(self) -> float:
        angle = math.pi / self.shape
        return self.scale * angle / math.sin(angle) if self.shape > 1 else math.inf

    @model_validator(mode="after")
    def _has_mean(self) -> Self:
        if self.shape <= 1:
            raise ValueError(
                f"a log-logistic distribution with shape {self.shape:g} has no finite mean, so steady-state "
                "measures do not exist. Use a shape above 1, or another distribution."
            )
        return self

    @property
    def long_tailed(self) -> bool:
        return self.shape < 4

    def form(self) -> tuple[Family, float, float]:
        return LOG_LOGISTIC, self.shape, math.log(self.scale)
