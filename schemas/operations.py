"""The parts of a plant file that govern unattended runs."""

from sojourn.schemas.base import Spec


class Schedule(Spec):
    """When `serve` runs the plant."""

    cron: str | None = None
    every: str | None = None


class Alerts(Spec):
    """When and where to send word."""
