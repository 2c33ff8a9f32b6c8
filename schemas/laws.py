"""Laws of a duration, as users write them. Their mathematics is in `sojourn.reliability.distributions`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sojourn.schemas.base import NonNegative, Number, Positive, Spec
from sojourn.schemas.errors import nearest


class Exponential(Spec):
    """A constant rate per hour. A rate of zero is an event that never happens."""

    dist: Literal["exponential"] = "exponential"
    rate: NonNegative

    @property
    def mean(self) -> float:
        return 1 / self.rate if self.rate else math.inf

    def scaled(self, factor: float) -> Self:
        """The law of `factor` times this duration."""
        return self.model_copy(update={"rate": self.rate / factor})


class _ShapeScale(Spec):
    shape: Positive
    scale: Positive

    def scaled(self, factor: float) -> Self:
        return self.model_copy(update={"scale": self.scale * factor})


class Weibull(_ShapeScale):
    """P(T > t) = exp(−(t/scale)^shape)."""

    dist: Literal["weibull"] = "weibull"

    @property
    def mean(self) -> float:
        return self.scale * _exp(math.lgamma(1 + 1 / self.shape))


class Gamma(_ShapeScale):
    """Density proportional to t^(shape−1) exp(−t/scale)."""

    dist: Literal["gamma"] = "gamma"

    @property
    def mean(self) -> float:
        return self.shape * self.scale


class LogLogistic(_ShapeScale):
    """P(T > t) = 1 / (1 + (t/scale)^shape)."""

    dist: Literal["log-logistic"] = "log-logistic"

    @property
    def mean(self) -> float:
        angle = math.pi / self.shape
        return self.scale * angle / math.sin(angle) if self.shape > 1 else math.inf

    @model_validator(mode="after")
    def _has_mean(self) -> Self:
        if self.shape <= 1:
            raise ValueError(
                f"a log-logistic law with shape {self.shape:g} has no finite mean, so long-run measures do "
                "not exist. Use a shape above 1, or another law."
            )
        return self


class Lognormal(Spec):
    """log T is normal with mean `mu` and standard deviation `sigma`."""

    dist: Literal["lognormal"] = "lognormal"
    mu: Number
    sigma: Positive

    @property
    def mean(self) -> float:
        return _exp(self.mu + self.sigma**2 / 2)

    def scaled(self, factor: float) -> Self:
        return self.model_copy(update={"mu": self.mu + math.log(factor)})


class Fixed(Spec):
    """Always the same number of hours."""

    dist: Literal["fixed"] = "fixed"
    hours: NonNegative

    @property
    def mean(self) -> float:
        return self.hours

    def scaled(self, factor: float) -> Self:
        return self.model_copy(update={"hours": self.hours * factor})


class Empirical(Spec):
    """One of a sample's durations, with equal chances or in proportion to `weights`."""

    dist: Literal["empirical"] = "empirical"
    hours: tuple[NonNegative, ...] = Field(min_length=1)
    weights: tuple[NonNegative, ...] | None = None

    @property
    def mean(self) -> float:
        weights = self.weights or (1.0,) * len(self.hours)
        return math.fsum(w * t for w, t in zip(weights, self.hours, strict=True)) / math.fsum(weights)

    def scaled(self, factor: float) -> Self:
        return self.model_copy(update={"hours": tuple(t * factor for t in self.hours)})

    @model_validator(mode="after")
    def _weights_fit(self) -> Self:
        if self.weights is not None and (len(self.weights) != len(self.hours) or not any(self.weights)):
            raise ValueError("give one weight for each of the hours, not all zero, or leave `weights` out.")
        return self


class Mixture(Spec):
    """One of several laws, drawn with the probabilities in `weights`."""

    dist: Literal["mixture"] = "mixture"
    weights: tuple[NonNegative, ...]
    laws: tuple[Law, ...] = Field(min_length=1)

    @property
    def mean(self) -> float:
        return math.fsum(w * law.mean for w, law in zip(self.weights, self.laws, strict=True) if w)

    def scaled(self, factor: float) -> Self:
        return self.model_copy(update={"laws": tuple(law.scaled(factor) for law in self.laws)})

    @model_validator(mode="after")
    def _weights_fit(self) -> Self:
        if len(self.weights) != len(self.laws):
            raise ValueError(f"{len(self.weights)} weights for {len(self.laws)} laws. Give one for each law.")
        if abs(math.fsum(self.weights) - 1) > 1e-9:
            raise ValueError(f"the weights add up to {math.fsum(self.weights):.10g}. Make them add up to 1.")
        return self


AnyLaw = Exponential | Weibull | Gamma | LogLogistic | Lognormal | Fixed | Empirical | Mixture


def _exp(power: float) -> float:
    return math.exp(power) if power < 709 else math.inf


def _weibull_shape(cv: float) -> float:
    """The shape with this coefficient of variation, by bisection on its logarithm."""
    low, high = 0.02, 1e5
    for _ in range(80):
        shape = math.sqrt(low * high)
        spread = math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)
        low, high = (shape, high) if spread > math.log1p(cv**2) else (low, shape)
    return shape


def _lognormal_of(mean: float, sigma: float) -> dict[str, float]:
    return {"mu": math.log(mean) - sigma**2 / 2, "sigma": sigma}


def _lognormal_between(mean: float, median: float) -> dict[str, float]:
    if mean <= median:
        raise ValueError("a lognormal law's mean is above its median. Correct one of the two.")
    return _lognormal_of(mean, math.sqrt(2 * math.log(mean / median)))


def _weibull_of(mean: float, shape: float) -> dict[str, float]:
    return {"shape": shape, "scale": mean / _exp(math.lgamma(1 + 1 / shape))}


# For each law: its own keys, then the other sets of keys that determine it.
_SPELLINGS: dict[str, dict[tuple[str, ...], Callable[..., dict[str, float]] | None]] = {
    "exponential": {
        ("rate",): None,
        ("mean",): lambda mean: {"rate": 1 / mean},
        ("median",): lambda median: {"rate": math.log(2) / median},
    },
    "weibull": {
        ("shape", "scale"): None,
        ("mean", "shape"): _weibull_of,
        ("mean", "sd"): lambda mean, sd: _weibull_of(mean, _weibull_shape(sd / mean)),
        ("median", "shape"): lambda m, shape: {"shape": shape, "scale": m / math.log(2) ** (1 / shape)},
    },
    "gamma": {
        ("shape", "scale"): None,
        ("mean", "shape"): lambda mean, shape: {"shape": shape, "scale": mean / shape},
        ("mean", "sd"): lambda mean, sd: {"shape": (mean / sd) ** 2, "scale": sd**2 / mean},
        ("shape", "rate"): lambda shape, rate: {"shape": shape, "scale": 1 / rate},
    },
    "log-logistic": {
        ("shape", "scale"): None,
        ("median", "shape"): lambda median, shape: {"shape": shape, "scale": median},
        ("mean", "shape"): lambda mean, shape: {
            "shape": shape,
            "scale": mean * math.sin(math.pi / shape) * shape / math.pi if shape > 1 else mean,
        },
    },
    "lognormal": {
        ("mu", "sigma"): None,
        ("mean", "sigma"): _lognormal_of,
        ("mean", "sd"): lambda mean, sd: _lognormal_of(mean, math.sqrt(math.log1p((sd / mean) ** 2))),
        ("median", "sigma"): lambda median, sigma: {"mu": math.log(median), "sigma": sigma},
        ("mean", "median"): _lognormal_between,
    },
    "fixed": {("hours",): None, ("mean",): lambda mean: {"hours": mean}},
    "empirical": {("hours",): None, ("hours", "weights"): None},
    "mixture": {("weights", "laws"): None},
}


def _own_keys(data: Any) -> Any:
    """Rewrite a law given by what people know, such as its mean, in the law's own parameters."""
    if isinstance(data, AnyLaw):
        return data
    if not isinstance(data, Mapping) or not isinstance(data.get("dist"), str):
        raise ValueError(
            'should be a law with a `dist`, as in { dist = "exponential", mean = 24 } or '
            '{ dist = "fixed", hours = 8 }.'
        )
    dist = data["dist"].strip().lower().replace("_", "-").replace("loglogistic", "log-logistic")
    if dist not in _SPELLINGS:
        raise ValueError(f"unknown dist '{data['dist']}'. {nearest(dist, _SPELLINGS)}")
    given = {key: value for key, value in data.items() if key != "dist" and value is not None}
    for keys, convert in _SPELLINGS[dist].items():
        if set(keys) != set(given):
            continue
        if convert is None:
            return {"dist": dist, **given}
        for key, value in given.items():
            if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
                raise ValueError(f"`{key}` should be a number above 0; found {value!r}.")
        return {"dist": dist, **convert(*(given[key] for key in keys))}
    known = {key for keys in _SPELLINGS[dist] for key in keys}
    typos = "".join(
        f"unknown key '{key}'. {nearest(key, sorted(known))} " for key in given if key not in known
    )
    choices = "; or ".join(" and ".join(keys) for keys in _SPELLINGS[dist])
    raise ValueError(f"{typos}A {dist} law takes {choices}. Found: {', '.join(given) or 'none of them'}.")


Law = Annotated[AnyLaw, Field(discriminator="dist"), BeforeValidator(_own_keys)]


def _hours_are_fixed(data: Any) -> Any:
    return {"dist": "fixed", "hours": data} if isinstance(data, int | float) else data


def _finite(law: AnyLaw) -> AnyLaw:
    if not math.isfinite(law.mean):
        raise ValueError(
            "this law has no finite mean, so the wait would never end on average. "
            "Give a rate above 0, or a lighter tail."
        )
    return law


# A span that must end, such as a repair. A bare number stands for that many hours, fixed.
Duration = Annotated[Law, AfterValidator(_finite), BeforeValidator(_hours_are_fixed)]
