"""The outlook: what the coming period may bring, and how such forecasts did before."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from sojourn.schemas.results.common import Estimate, Measure, Result

# What a log can count over any period. `failures` and `down_hours` are the system's.
Counted = Literal["unit_failures", "unit_down_hours", "failures", "down_hours"]
COUNTED: tuple[Counted, ...] = ("down_hours", "failures", "unit_down_hours", "unit_failures")
CHANCE_DAYS = (7, 30, 90, 365)


class Spread(Result):
    """A period's outcome, with chance and all uncertainty in it. Four in five fall from `p10` to `p90`."""

    mean: float
    p10: float
    p50: float
    p90: float


class ChanceOfFailure(Result):
    """The chance that a system failure begins within so many days, and its numerical `error` at 95%."""

    days: int
    value: float
    error: float | None = None


class Change(Result):
    """Something that the log shows to have changed. `factor` is the level now over the level before.

    For a season it is the high months' failure rate over the other months', and `since` is when they last
    began. `category` is "all" for a change that the categories share.
    """

    what: Literal["failure rate", "repair time", "season"]
    category: str
    since: datetime
    factor: Estimate
    message: str = ""


class Dated(Result):
    """A part with the keys `from` and `to`, which Python reads as `start` and `to`."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    start: Annotated[datetime | None, Field(alias="from")] = None
    to: datetime | None = None


class Outcome(Result):
    """A forecast beside what happened, and beside the rules "same as the last period" and "the average"."""

    forecast: Spread
    actual: float
    last: float
    average: float


class PastOutlook(Dated):
    """A forecast made from what was known at `from`."""

    outcomes: dict[Counted, Outcome]


class Score(Result):
    """How past forecasts of one quantity did. `within` of the `forecasts` ranges held the outcome.

    A miss is exp(mean |ln(1 + forecast) − ln(1 + actual)|), with the median as the forecast; 1 is perfect.
    Today's range is `widened` times as wide, on that scale, as the model made it.
    """

    forecasts: int
    within: int
    miss: float
    last_miss: float
    average_miss: float
    widened: float = 1.0


class TrackRecord(Result):
    """How the outlook would have done at past dates. `message` gives the verdict's grounds.

    `issued` are outlooks that earlier runs really gave, whose periods have passed.
    """

    verdict: Literal["good", "poor", "too-little-to-tell"]
    message: str
    scores: dict[Counted, Score] = Field(default_factory=dict)
    refits: list[PastOutlook] = Field(default_factory=list)
    issued: list[PastOutlook] = Field(default_factory=list)
    issued_scores: dict[Counted, Score] = Field(default_factory=dict)


class RunningTotal(Result):
    """A total up to `at`. In the past all three are what happened."""

    at: datetime
    p10: float
    p50: float
    p90: float


class Course(Result):
    """One quantity added up over the recent past, and on into the coming period."""

    quantity: Counted
    past: list[RunningTotal]
    ahead: list[RunningTotal]


class Outlook(Dated):
    """The coming `days`, from today's state and at today's rates. What cannot be known is left out.

    `method` says how it was obtained, or why there is none. `difference` says why it differs from the steady
    state, where it clearly does. Without a log there are no dates. `errors` has, for each spread, how far
    each of its figures may be from what unlimited work would give, at 95%.
    """

    days: int
    method: str
    down_now: list[str] = Field(default_factory=list)
    down_since: dict[str, datetime] = Field(default_factory=dict)
    system_down_now: bool | None = None
    unit_failures: Spread | None = None
    unit_down_hours: Spread | None = None
    failures: Spread | None = None
    down_hours: Spread | None = None
    availability: Spread | None = None
    profit: Spread | None = None
    errors: dict[str, Spread] = Field(default_factory=dict)
    mtsf_hours: Measure | None = None
    chance_of_failure: list[ChanceOfFailure] = Field(default_factory=list)
    changes: list[Change] = Field(default_factory=list)
    difference: str | None = None
    course: Course | None = None
    record: TrackRecord | None = None
