"""What the study of a log finds besides its figures. `wording.remarks` makes sentences of it."""


class Remark:
    """A finding of some `kind`, with the `facts` that its sentence has. A fact may be another remark.

    The kind of a warning is its code, and perhaps a colon and the case.
    """

    def __init__(self, kind: str, /, *, serious: bool = False, system: str | None = None, **facts: object):
        self.kind, self.serious, self.system, self.facts = kind, bool(serious), system, facts

    @property
    def code(self) -> str:
        return self.kind.partition(":")[0]
