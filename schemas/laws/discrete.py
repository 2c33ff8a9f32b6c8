"""Durations that take one value, or one of a list."""

import math
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from sojourn.schemas.base import NonNegative
from sojourn.schemas.laws.family import Distribution, Spellings


class Fixed(Distribution):
    """Always the same number of hours."""

    SPELLINGS: ClassVar[Spellings] = {("hours",): None, ("mean",): lambda mean: {"hours": mean}}

    dist: Literal["fixed"] = "fixed"
    hours: NonNegative

    @property
    def mean(self) -> float:
        return self.hours

    def scaled(self, factor: float) -> Self:
        return self.model_copy(update={"hours": self.hours * factor})


class Empirical(Distribution):
    """One of a sample's durations, with equal chances or in proportion to `weights`."""

    SPELLINGS: ClassVar[Spellings] = {("hours",): None, ("hours", "weights"): None}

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
