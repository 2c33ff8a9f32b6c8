"""Saying whether a forecast matches history, and if not, why it may not."""

from __future__ import annotations

from typing import assert_never

from sojourn.reliability.estimation.drift.group_drift import Drift
from sojourn.reliability.estimation.drift.named_changes import named_changes
from sojourn.reliability.estimation.effects.trend import find_trend
from sojourn.reliability.estimation.fit_warnings import cautions
from sojourn.reliability.estimation.group_fits import GroupFits
from sojourn.reliability.estimation.history.spans import Spans
from sojourn.reliability.wording.numbers import rough
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.helpers.wording import counted
from sojourn.schemas.results.common import HOURS_PER_YEAR, Estimate
from sojourn.schemas.results.fits import Backtest, Check

# With fewer stops than this, seen and expected, agreement would mean little.
LEAST_STOPS = 3
WIDE_RANGE = 30
# Down hours that differ by this factor are no match, however wide the range.
FAR_OFF = 5
_MISMATCH = {
    "whole": "The forecast does not match the plant's history.",
    "later": "The earlier part of the log does not predict the later part.",
}
# Warnings that explain a forecast with too much down time, and one with too little.
_TOO_GLOOMY = {
    "more-jobs-than-crews": "more repairs go on at once than `crews` allows",
    "duty-differs": "fewer units run than `needed` and `standby` say",
    "wait-counted-twice": "the waits for crews or parts are counted twice",
    "mode-not-in-log": "modes in the plant file come on top of the fitted ones",
}
_TOO_HOPEFUL = {
    "standby-rate": "idle units fail more often than `standby` says",
    "failed-while-stopped": 'units go on failing while the system is down, against `when_down = "stop"`',
    "failures-in-planned-work": "the model leaves out the many failures during preventive maintenance",
    "duty-differs": "more units run than `needed` and `standby` say",
}


def verdict(study: GroupFits, checks: list[Check]) -> Backtest:
    if not checks:
        message = "The log has no period in which the system had the units that the model has."
        return Backtest(verdict="too-little-history", message=message, checks=checks)
    if failed := next((check for check in checks if not check.agrees), None):
        message = f"{_MISMATCH[failed.period]} Likely cause: {_cause(study, failed)}. {_compared(failed)}"
        return Backtest(verdict="disagrees", message=message, checks=checks)
    whole = checks[0]
    if max(whole.observed_failures, whole.predicted_failures.value or 0) < LEAST_STOPS:
        message = (
            "System failures are too rare for the log to confirm or contradict the forecast. "
            f"{_compared(whole)}"
        )
        return Backtest(verdict="too-little-history", message=message, checks=checks)
    if far := next((check for check in checks if _is_far_off(check)), None):
        message = f"The range is so wide that the log can neither confirm nor contradict it. {_compared(far)}"
        return Backtest(verdict="too-little-history", message=message, checks=checks)
    later = " A fit to the earlier part alone also predicts the later part." if len(checks) > 1 else ""
    down = whole.predicted_down_hours
    wide = (down.high or 0) > WIDE_RANGE * (down.low or 0)
    weak = " The range is wide, so this is a weak test." if wide else ""
    message = f"The forecast matches the plant's history. {_compared(whole)}{later}{weak}"
    return Backtest(verdict="agrees", message=message, checks=checks)


def _is_far_off(check: Check) -> bool:
    """Whether the down time is nothing like the forecast. A later part may be quiet by chance."""
    seen, expected = check.observed_down_hours, check.predicted_down_hours.value or 0.0
    telling = check.period == "whole" or check.observed_failures >= LEAST_STOPS
    return telling and max(seen, expected) > FAR_OFF * min(seen, expected)


def _compared(check: Check) -> str:
    def ranged(estimate: Estimate, unit: str) -> str:
        value, low, high = (rough(number or 0) for number in (estimate.value, estimate.low, estimate.high))
        return f"{value} {unit} ({low} to {high})"

    period, model = ("", "the model") if check.period == "whole" else ("the last ", "the earlier fit")
    years = check.hours / HOURS_PER_YEAR
    length = f"{rough(years)} years" if years >= 1.5 else counted(check.hours / 24, "day")
    return (
        f"In {period}{length} the system had {counted(check.observed_failures, 'failure')} and was down for "
        f"{rough(check.observed_down_hours)} hours; {model} expects "
        f"{ranged(check.predicted_failures, 'failures')} and {ranged(check.predicted_down_hours, 'hours')}."
    )


def _cause(study: GroupFits, check: Check) -> str:
    group, system = study.group, study.group.system
    stops, down = check.predicted_failures, check.predicted_down_hours
    stops_fit = (stops.low or 0) <= check.observed_failures <= (stops.high or 0)
    worse = (
        check.observed_down_hours > (down.value or 0)
        if stops_fit
        else check.observed_failures > (stops.value or 0)
    )
    if check.period == "later":
        return _change_cause(study, check, worse) or _later_cause(study, worse, stops_fit)
    codes = {found.code for found in cautions(study, [], list(study.categories))}
    known = [text for code, text in (_TOO_HOPEFUL if worse else _TOO_GLOOMY).items() if code in codes]
    if system and any(mode.failure or mode.repair for mode in system.modes):
        known.append("the distributions given in the plant file differ from those in the log")
    if (
        system
        and worse
        and study.shocks
        and (system.model or study.plant.estimation.joint_failures == "warn")
    ):
        known.insert(0, "units fail together, and the model treats them as independent")
    if known:
        return known[0]
    if system and system.model:
        return f"the rules of '{system.model}' differ from how the plant is run, or from `units` and `needed`"
    if change := _change_cause(study, check, worse):
        return change
    if _planned_share(study) > 0.5 or (not worse and study.planned and not study.planned.defer):
        timed = "bunched or timed together" if worse else "timed to avoid system failures"
        return f"preventive maintenance is {timed}, while the model has it come at random"
    if stops_fit:
        return _length_cause(group.stops.hours, worse)
    if not worse:
        return "without a spare, the plant keeps a unit going or hurries its repair"
    return (
        "failures come in bursts, or strike several units further apart in time than "
        "`estimation.joint_within_hours` allows"
    )


def _change_cause(study: GroupFits, check: Check, worse: bool) -> str | None:
    """A named change that would cause this mismatch. Over the whole window, any adds to the down time."""
    for change in named_changes(Drift(study, alone=True)):
        rose = (change.factor.value or 1) > 1
        if not (worse if check.period == "whole" else rose == worse):
            continue
        match change.what:
            case "season":
                cause = "failures crowd into a season"
            case "repair time":
                cause = f"repairs have become {'slower' if rose else 'quicker'}"
            case "failure rate":
                cause = f"units fail {'more' if rose else 'less'} often than they did"
            case _:
                assert_never(change.what)
        return f"{cause}. {change.message} The outlook follows this"
    return None


def _later_cause(study: GroupFits, worse: bool, stops_fit: bool) -> str:
    finding = find_trend(study.group).finding
    if finding == ("worsening" if worse else "improving"):
        more = "more" if worse else "less"
        return f"units fail {more} often than they did"
    if _planned_share(study) > 0.5:
        return "the amount or timing of preventive maintenance has changed"
    if stops_fit:
        return _length_cause(study.group.stops.hours, worse)
    if study.shocks:
        return "common-cause failures come in bursts, so their number swings from year to year"
    return "a change in how the plant is run or logged, or chance: one such test in twenty fails by luck"


def _length_cause(hours: Floats, worse: bool) -> str:
    if not worse:
        return "repairs go faster while the system is down, or have become quicker"
    if hours.max() > 0.4 * hours.sum():
        return (
            f"one system failure of {rough(hours.max())} hours, far longer than the repair times would "
            "suggest"
        )
    return "repairs take longer while the system is down, or have become slower"


def _planned_share(study: GroupFits) -> float:
    """The share of the system's down time in which some unit was in planned work."""
    group = study.group
    planned = Spans.union(group.planned.start, group.planned.end)
    return float(group.stops.within(planned).hours.sum() / max(group.stops.hours.sum(), 1e-12))
