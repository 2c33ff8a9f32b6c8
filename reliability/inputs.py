"""A model together with how sure its fitted inputs are."""

from collections.abc import Callable
from dataclasses import dataclass

from sojourn.reliability.arrays import Floats
from sojourn.schemas.keys import Changes, KeyPath
from sojourn.schemas.state_table import StateTable
from sojourn.schemas.system import System

DRAWS = 1000

# Complete: every law is given, the units are named and the standby factor is a number.
Model = System | StateTable


@dataclass(frozen=True, eq=False)
class Uncertain:
    """One fitted input, as DRAWS seeded draws from what the data allow, independent of the other inputs'.

    `draw(i)` gives the i-th draw as changes to the model, at `paths`. `features[i]` sums that draw up in one
    or two numbers on which the logarithm of a measure depends about linearly, such as the log rate, or the
    log mean and log relative second moment of a duration. `centre` is the same for the fitted value.
    """

    name: str
    paths: tuple[KeyPath, ...]
    draw: Callable[[int], Changes]
    features: Floats
    centre: Floats


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A model at its fitted values. `assumptions` are sentences for the report on how it was fitted."""

    model: Model
    inputs: tuple[Uncertain, ...] = ()
    assumptions: tuple[str, ...] = ()
