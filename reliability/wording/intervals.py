"""How a forecast's intervals were obtained, and what a report left out for want of work."""

from collections.abc import Mapping, Sequence

from sojourn.reliability.budget import Omission
from sojourn.schemas.helpers.wording import first_few
from sojourn.schemas.results.common import Method, Notice

THOROUGH = "Set `thorough = true` in the plant file"
NO_REPAIRS = "The log has no repair times, and no `repair` is given."
WITHOUT_REPAIRS = f"{NO_REPAIRS} What depends on them is left out."
TOO_SHORT = "The log is too short to give a failure rate. Give the period that it covers as `observed`."
GIVE_REPAIRS = (
    'Give what you know in `[estimation]`, as in `repair = { dist = "exponential", mean = 8 }`, or by '
    "category in `[[systems.modes]]`."
)
_OMISSIONS: Mapping[Omission, str] = {
    "precision": "a more precise solution",
    "draws": "solving the draws behind the intervals, which were simulated",
    "ranking": "solving again for each unit's importance",
    "paths": "more simulated futures",
    "record": "the outlook's record",
    "moves": "a closer look at more changes",
    "advice": "advice for the systems with least at stake",
    "curves": "the curves over time",
}


def how_drawn(draws: int, count: int, method: Method, centre: Method) -> str:
    """`count` of the draws were tried by `method`, and the fitted values by that of the `centre`."""
    if method == "simulated":
        how = f"{count:,} were simulated and smoothed by regression"
        how += ", and the simulation's own error was added" * (centre == "simulated")
    else:
        how = (
            f"{count:,} were solved and the rest filled in by regression"
            if count < draws
            else "each was solved"
        )
    return f"Intervals hold the middle 95% of {draws:,} draws of the fitted inputs; {how}."


def work_left_out(
    left_out: Mapping[Omission, Sequence[str]], *, several: bool, thorough: bool
) -> list[Notice]:
    """One warning that names all that was left out, and of `several` systems for which, if anything was."""
    parts = [
        f"{text} ({first_few(list(dict.fromkeys(left_out[omission])))})" if several else text
        for omission, text in _OMISSIONS.items()
        if left_out.get(omission)
    ]
    remedy = "" if thorough else f" {THOROUGH} for more."
    message = f"To keep to its budget of work, this run left out: {'; '.join(parts)}.{remedy}"
    return [Notice(code="work-left-out", message=message)] if parts else []
