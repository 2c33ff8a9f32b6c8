"""The mathematics of the laws in `sojourn.schemas.laws`. Arrays in, arrays out."""

from sojourn.reliability.distributions.functions import cdf, laplace, moment, quantile, sample, survival

__all__ = ["cdf", "laplace", "moment", "quantile", "sample", "survival"]
