"""What solving or simulating a system finds besides its measures. `wording` makes sentences of these."""

from typing import Literal, NamedTuple

SERIOUS_ERROR = 0.25  # relative; a simulated figure that is rougher than this is hardly one

ObstacleCause = Literal[
    "work",
    "states",
    "error",
    "rotation",
    "timetable",
    "horizon",
    "demand",
    "set jobs",
    "age clock",
    "minimal repair",
    "set plans",
    "set lives",
]
IdleCause = Literal[
    "no spare",
    "overruled",
    "running",
    "alike",
    "alone",
    "one job",
    "no queue",
    "short queue",
    "like jobs",
    "never interrupted",
    "newest first",
    "memoryless",
    "whole week",
    "always called out",
    "none left",
    "even demand",
    "no stock",
    "no such job",
    "no ageing",
    "one crew",
    "table",
    "no systems",
    "empty list",
    "no investment",
    "unchanged",
]


class Obstacle(NamedTuple):
    """Why no solver gives an answer. The finest approximation, of so many `states`, may pass this `error`."""

    cause: ObstacleCause
    states: int = 0
    error: float = 0.0


class Basis(NamedTuple):
    """The method behind an answer, with its relative `error` if it is an approximation.

    `phases` is the most that stand for one distribution. States with more jobs than `depth` were left out.
    `queues` says that jobs wait for a crew, and `cycles` that the units' renewal cycles were averaged.
    """

    method: Literal[
        "product form",
        "decision diagram",
        "mean field",
        "bounds",
        "shortest life",
        "Markov regenerative",
        "Markov chain",
        "periodic Markov chain",
        "phase-type",
    ]
    states: int | None = None
    error: float = 0.0
    phases: int = 0
    depth: int | None = None
    queues: bool = False
    cycles: bool = False


class Shortfall(NamedTuple):
    """How a simulation fell short on a `measure`, in so many `events` and `seen` failures or replications."""

    kind: Literal["too short", "too few", "unsettled", "imprecise", "no jobs"]
    measure: str
    seen: float = 0.0
    events: int = 0
    error: float = 0.0


class IdleKey(NamedTuple):
    """A key that changes no measure, or that changes none for these `units`."""

    key: str
    cause: IdleCause
    units: tuple[str, ...] = ()
