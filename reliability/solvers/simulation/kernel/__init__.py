"""The inner loop, which numba compiles. Only `entry` and `hazards.family_number` are used from outside.

Marking its functions imports nothing, as a run that finds their code needs no numba.
"""

from collections.abc import Callable
from typing import Any, TypeVar

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

MARKED: list[Callable[..., Any]] = []


def compiled(function: FunctionT) -> FunctionT:
    """Make a function callable from compiled code. Dividing by zero there gives infinity, as in numpy."""
    MARKED.append(function)
    return function
