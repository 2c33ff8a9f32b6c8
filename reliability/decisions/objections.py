"""What the report's own warnings say against advice, and so what has to be settled first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sojourn.reliability.inputs import FittedModel, Model
from sojourn.schemas.results.advice import MoveKind
from sojourn.schemas.results.common import Notice
from sojourn.schemas.system import System

_CROWDED = "more-jobs-than-crews"
_QUEUE = ("crews", "repair_order", "preempt")
_WAITS = ("spares", "crew_delay", "shifts", "call_out")
# Serious warnings after which none of the model's figures is sound, and what each asks for.
_UNSOUND = {
    "failed-while-stopped": "Units failed while the system was down: correct `when_down` or `needed`.",
    "standby-rate": "Idle units fail at another rate than `standby` says: correct it.",
    "duty-differs": "Another number of units ran than `needed` and `standby` say: correct them.",
    "common-cause": "Units fail together, and the model takes them as independent: allow for that.",
    "failures-in-planned-work": "Many failures began during preventive maintenance: check `planned`.",
    "no-failures": "The log has no failure to fit: add history, or give `[estimation.priors]`.",
    "hidden-rate": "The tests found another number of failures than `hidden.failure` implies: correct it.",
    "no-repairs": "The repair time is a placeholder: give `repair` in `[[systems.modes]]`.",
    "repairs-all-open": "The repair time is a guess: give `repair` in `[[systems.modes]]`.",
    "default-duration": "Many repair times are a default value: record the real ones, or give `repair`.",
    "zero-durations": "Most repairs have no length in the log: record it, or give `repair`.",
}


@dataclass(frozen=True)
class Objection:
    """A reason to give no verdict on moves of these `kinds`, or on a change to these `keys` of a system.

    Without any, it holds against every move.
    """

    text: str
    kinds: tuple[MoveKind, ...] = ()
    keys: tuple[str, ...] = ()

    @property
    def general(self) -> bool:
        return not self.keys

    def holds_for(self, before: Model, after: Model) -> bool:
        return self.general or any(_rule(before, key) != _rule(after, key) for key in self.keys)


def _rule(model: Model, key: str) -> object:
    if not isinstance(model, System):
        return None
    if key != "maintenance":
        return getattr(model, key)
    # How long the work takes, and whether it waits, can be weighed without knowing what it prevents.
    return [(work.every, work.clock, work.renews, work.units is None) for work in model.maintenance]


def objections_to(given: System, model: Model, warnings: Sequence[Notice]) -> Iterator[Objection]:
    """From the system as it was `given`, the `model` on which moves are weighed, and its warnings."""
    if given.draft:
        yield Objection(
            "The system is a draft: check its units, `needed`, `standby` and `crews`, then delete the line "
            "`draft = true`."
        )
    own = [notice for notice in warnings if notice.system == given.name]
    if crowded := about_crews(own):
        follows_log = _rule(model, "crews") not in (None, given.crews)
        unsound = any(notice.serious for notice in own if notice.code == _CROWDED) and not follows_log
        yield Objection(crowded.text) if unsound else crowded
    if any(notice.code == "wait-counted-twice" for notice in own):
        text = "Waits for parts or crews may be counted twice: map `repair_started_at`, or give `repair`."
        yield Objection(text, ("spares", "call-out"), _WAITS)
    serious = dict.fromkeys(notice.code for notice in own if notice.serious)
    # A safety function's log may well hold nothing but what its tests found, and its figures rest on that.
    beside = "no-failures" if given.proof_tested else "hidden-rate"
    yield from (Objection(_UNSOUND[code]) for code in serious if code in _UNSOUND and code != beside)


def about_crews(warnings: Sequence[Notice]) -> Objection | None:
    """The objection to any verdict on crews or their order of work, if a system's warnings give one."""
    text = "The log shows more jobs at once than `crews` could do: correct `crews` or `repair_order`."
    return Objection(text, ("crew", "order"), _QUEUE) if any(n.code == _CROWDED for n in warnings) else None


def about_renewal(fitted: FittedModel) -> Objection | None:
    """The objection to any verdict on more or less preventive maintenance, if the fit has one."""
    return (
        Objection(fitted.renewal_doubt, ("maintenance",), ("maintenance",)) if fitted.renewal_doubt else None
    )


def renewal_warnings(fitted: FittedModel, versions: Sequence[Model]) -> list[Notice]:
    """A warning if these versions of the plant differ in preventive maintenance whose effect is unknown."""
    objection = about_renewal(fitted)
    if objection and any(objection.holds_for(versions[0], other) for other in versions[1:]):
        message = (
            f"These figures show only what the work itself takes, so they give no verdict. {objection.text}"
        )
        return [Notice(code="preventive-effect-unknown", message=message, serious=True)]
    return []
