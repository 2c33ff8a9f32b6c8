"""What a fit or a solution finds besides its figures. `wording.remarks` makes sentences of it."""

from typing import Any


class Remark:
    """A finding of some `kind`, with the `facts` that its sentence has. A fact may be another remark.

    The kind of a warning is its code, and perhaps a colon and the case.
    """

    def __init__(self, kind: str, /, *, serious: bool = False, system: str | None = None, **facts: Any):
        self.kind, self.serious, self.system, self.facts = kind, bool(serious), system, facts

    @property
    def code(self) -> str:
        return self.kind.partition(":")[0]

    @property
    def case(self) -> str:
        return self.kind.partition(": ")[2]


def no_effect(key: str, case: str, units: tuple[str, ...] = ()) -> Remark:
    """The key changes no measure, or none for these `units`.

    Failures that were given and are left out make the figures too good, which is serious.
    """
    unseen = key in ("hidden", "hidden.units")
    return Remark(f"no-effect: {case}", key=key, units=units, unseen=unseen, serious=unseen)
