import numpy as np
import pytest
from scipy import stats

from sojourn.reliability.estimation.lifetimes import seeded
from sojourn.reliability.inputs import DRAWS


@pytest.mark.parametrize("shape", [0.01, 0.5, 0.51, 1.5, 40.5, 1e6])
def test_gamma_draws_are_evenly_spread_quantiles(shape):
    expected = stats.gamma.ppf((np.arange(DRAWS) + 0.5) / DRAWS, shape)
    found = np.sort(seeded.gamma(shape, seeded.generator("test")))
    np.testing.assert_allclose(found, expected, rtol=1e-9)
