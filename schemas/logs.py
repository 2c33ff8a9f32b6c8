"""The parts of a plant file that say where the logs are and how to read them."""

from datetime import date, datetime
from typing import Any, Literal

from pydantic import Field

from sojourn.schemas.base import Spec


class Window(Spec):
    """The observed period; `to` is exclusive. An end left out is that end of the log."""

    start: datetime | date | None = Field(default=None, alias="from")
    to: datetime | date | None = None


class UnitDates(Spec):
    """When a unit entered and left service. Hours outside these dates do not count."""

    commissioned: datetime | date | None = None
    retired: datetime | date | None = None


class Log(Spec):
    """One `[[logs]]` table."""

    path: str
    kind: Literal["orders", "states", "events", "meters"] = "orders"
    sheet: str | None = None
    columns: dict[str, str | tuple[str, ...]] = Field(default_factory=dict)
    keep: dict[str, Any] = Field(default_factory=dict)
    drop: dict[str, Any] = Field(default_factory=dict)
    planned: dict[str, Any] = Field(default_factory=dict)
    states: dict[str, Any] = Field(default_factory=dict)
