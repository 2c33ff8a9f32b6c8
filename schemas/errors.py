"""The errors that users see. Each message names the place, the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. Trying again without changing the input cannot help."""


class LimitError(InputError):
    """The job is past a stated limit."""


class PassingError(RuntimeError):
    """A fault that may go away by itself, such as a locked file or a database that is down."""


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the known name closest to a mistyped one, or lists the known names."""
    names = list(known)
    folded = {option.casefold(): option for option in names}
    if close := get_close_matches(name.strip().casefold(), folded, n=1):
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
