import math

import pytest

from sojourn.schemas.state_table.values import Scope

PARAMETERS = {"lambda": 2.0, "λ1": 3.0, "a": 0.25, "E": 5.0, "twice": "2 * lambda"}


def value(text):
    return Scope([PARAMETERS]).number(text).item()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 - a", 0.75),
        ("lambda + λ1 * 2", 8),
        ("8 / lambda / 2", 2),
        ("8 - lambda - 1", 5),
        ("-lambda^2", -4),
        ("lambda ** λ1 ^ 2", 512),
        ("lambda^-1", 0.5),
        ("(1 − a) × 4", 3),
        ("1e-3 * .5E1 * E", 0.025),
        ("twice * max(a, min(λ1, 1))", 4),
        ("exp(a) + log(lambda) + sqrt(λ1)", math.exp(0.25) + math.log(2) + math.sqrt(3)),
        ("1 - 0.9 - 0.1", 0),
        ("+".join(["a"] * 900), 225),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2lambda", "a sign is missing before 'lambda'"),
        ("0,5", "a point for decimals"),
        ("(1 - a", "a '\\)' is missing"),
        ("1 -", "before the end"),
        ("", "before the end"),
        ("a(1 - a)", "'a' is not a function"),
        ("max(a)", "out of place"),
        ("lamda", "unknown parameter 'lamda'. Did you mean 'lambda'"),
        ("lambda²", "unknown parameter"),
        ("1 / (a - a)", "no finite value"),
        ("sqrt(-a)", "no finite value"),
        ("1e999", "finite number"),
        ("open('x')", "not a function"),
        ("a.real", "out of place"),
        ("a if a else 1", "a sign is missing"),
        ("9^9^9", "exponent is beyond"),
        ("((a^9)^9)^9", "powers are nested"),
        ("(" * 500 + "1" + ")" * 500, "nested over"),
        ("-" * 1500 + "1", "nested over"),
        ("1+" * 5000 + "1", "characters long"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(ValueError, match=cause):
        value(text)


def test_a_batch_is_worked_out_together():
    scope = Scope([PARAMETERS | {"lambda": rate} for rate in (1.0, 2.0, 4.0)])
    assert scope.number("twice + a").tolist() == [2.25, 4.25, 8.25]
