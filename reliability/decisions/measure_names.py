"""The names by which users ask for a measure."""

from collections.abc import Iterable

from sojourn.schemas.errors import InputError, nearest

_SHORT = {"mtsf": "mtsf_hours", "profit": "profit_per_hour", "visits": "visits_per_hour"}
HEADLINE = ("mtsf_hours", "availability", "unavailability", "down_hours_per_year", "profit_per_hour")


def measure_key(name: str, known: Iterable[str]) -> str:
    """The flat key for a typed name, such as "mtsf" or "busy.service"."""
    keys = list(known)
    key = _SHORT.get(name.lower(), name)
    if key not in keys:
        raise InputError(f"there is no measure '{name}'. {nearest(name, keys)}")
    return key
