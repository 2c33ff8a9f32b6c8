import math

import pytest
from scipy import stats

from sojourn.schemas.base import checked
from sojourn.schemas.errors import InputError
from sojourn.schemas.laws import Weibull
from sojourn.schemas.system import Mode


def repair(law):
    return checked(Mode, {"category": "seal", "repair": law}, "plant.toml").repair


def test_an_unchecked_law_is_like_a_checked_one():
    law = repair({"dist": "weibull", "shape": 2.0, "scale": 5.0})
    quick = Weibull.unchecked(shape=2.0, scale=5.0)
    assert (quick, hash(quick), quick.model_dump()) == (law, hash(law), law.model_dump())


def in_scipy(law):
    if law.dist == "exponential":
        return stats.expon(scale=1 / law.rate)
    if law.dist == "lognormal":
        return stats.lognorm(law.sigma, scale=math.exp(law.mu))
    family = {"weibull": stats.weibull_min, "gamma": stats.gamma, "log-logistic": stats.fisk}[law.dist]
    return family(law.shape, scale=law.scale)


@pytest.mark.parametrize(
    ("dist", "given"),
    [
        ("exponential", {"mean": 24}),
        ("exponential", {"median": 24}),
        ("weibull", {"mean": 24, "shape": 0.7}),
        ("weibull", {"mean": 24, "sd": 9}),
        ("weibull", {"median": 24, "shape": 2}),
        ("gamma", {"mean": 24, "shape": 3}),
        ("gamma", {"mean": 24, "sd": 40}),
        ("Lognormal", {"mean": 24, "sigma": 1.2}),
        ("lognormal", {"mean": 24, "sd": 30}),
        ("lognormal", {"mean": 24, "median": 10}),
        ("loglogistic", {"mean": 24, "shape": 2.5}),
        ("log-logistic", {"median": 24, "shape": 2.5}),
    ],
)
def test_a_law_has_what_it_was_given_by(dist, given):
    law = repair({"dist": dist, **given})
    peer = in_scipy(law)
    found = {"mean": peer.mean(), "median": peer.median(), "sd": peer.std(), **law.model_dump()}
    assert {key: found[key] for key in given} == pytest.approx(given, rel=1e-10)
    assert law.mean == pytest.approx(peer.mean(), rel=1e-12)
    assert in_scipy(law.scaled(3)).ppf(0.9) == pytest.approx(3 * peer.ppf(0.9), rel=1e-12)


def test_means_of_mixtures_samples_and_bare_hours():
    sample = {"dist": "empirical", "hours": [1, 4], "weights": [2, 1]}
    mixed = {"dist": "mixture", "weights": [0.25, 0.75], "laws": [sample, {"dist": "fixed", "hours": 10}]}
    assert repair(mixed).mean == 8
    assert repair(mixed).scaled(2).mean == 16
    assert repair(6).mean == 6


@pytest.mark.parametrize(
    ("law", "said"),
    [
        ({"dist": "log-logistic", "shape": 0.9, "scale": 5}, "no finite mean"),
        ({"dist": "exponential", "rate": 0}, "no finite mean"),
        ({"dist": "wiebull", "shape": 1, "scale": 5}, "Did you mean 'weibull'"),
        ({"dist": "gamma", "shap": 1, "scale": 5}, "Did you mean 'shape'"),
        ({"dist": "exponential", "rate": 1, "mean": 1}, "takes rate; or mean"),
        ({"dist": "gamma", "shape": -1, "scale": 5}, "repair.shape: should be greater than 0"),
        ({"dist": "fixed", "hours": float("nan")}, "finite"),
        ({"dist": "mixture", "weights": [0.5], "laws": [{"dist": "fixed", "hours": 1}]}, "add up to 0.5"),
        ("quick", "should be a distribution"),
    ],
)
def test_a_bad_law_is_refused_with_its_place_and_cause(law, said):
    with pytest.raises(InputError, match=r"^plant\.toml: repair") as error:
        repair(law)
    assert said in str(error.value)
