"""Results of `sweep`, `break-even` and `compare`. Measures go by flat keys, such as "busy.service"."""

from typing import Any, Literal

from pydantic import Field

from sojourn.schemas.results.common import Finite, Measure, Notice, Result


class WhatIf(Result):
    format: Literal[1] = 1
    currency: str = ""
    warnings: list[Notice] = Field(default_factory=list)


class SweepPoint(Result):
    """The measures at one value of the parameter, on the curve for one value of the family."""

    value: Any
    family_value: Any = None
    measures: dict[str, Measure]


class Sweep(WhatIf):
    """`measures` are those to show, and the first is the one to draw."""

    model: str
    parameter: str
    family: str | None = None
    measures: list[str]
    points: list[SweepPoint]


class BreakEven(WhatIf):
    """Where `measure` reaches `target`; `value` is null if it never does. `curve` is (parameter, measure)."""

    model: str
    parameter: str
    measure: str
    target: float
    value: Finite
    low: Finite = None
    high: Finite = None
    current: Finite = None
    method: str
    message: str
    curve: list[tuple[float, float]] = Field(default_factory=list)


class Option(Result):
    """One side of a comparison. `difference` is this option minus the first, and empty for the first."""

    name: str
    measures: dict[str, Measure]
    difference: dict[str, Measure] = Field(default_factory=dict)
    message: str = ""


class Comparison(WhatIf):
    """`options` are at the average rates of the log's window.

    Where the plant is no longer like that, `at_todays_rates` has them again as the report's advice weighs
    them.
    """

    measures: list[str]
    options: list[Option]
    at_todays_rates: list[Option] = Field(default_factory=list)
