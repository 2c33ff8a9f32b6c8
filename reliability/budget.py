"""One budget of work for a report, shared among its steps and systems.

Work is in rough CPU seconds. It is counted from states, events and rows and never timed, so a plant gets the
same results on every machine. The budget is a ceiling: a step takes only its usual effort, and what it does
not need passes to those after it.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from sojourn.reliability import progress
from sojourn.schemas.helpers.wording import first_few
from sojourn.schemas.results.common import Notice

# For one system. Each further one adds less than the last, up to `_MORE` times as much again.
WORK, _MORE = 5.0, 0.8
# A thorough run has this many times the work, and this many times each step's usual effort.
THOROUGH_WORK, THOROUGH_DEPTH = 100.0, 8.0
# The systems with most at stake, which get every check of their forecasts whatever it costs.
LEADERS = 4
# Of more systems than this, those with least at stake get no advice unless the run is thorough.
MOST_ADVISED = 12

Step = Literal["solve", "intervals", "ranking", "backtest", "outlook", "advice", "curves"]
Omission = Literal["precision", "draws", "ranking", "later", "paths", "record", "moves", "advice", "curves"]


class _Claim(NamedTuple):
    """A step's `share` of the work, and the `least` seconds that a system gets when all is spent."""

    share: float
    least: float


# In the order of the steps. The headline figures and the advice get most, since decisions rest on them.
_CLAIMS: Mapping[Step, _Claim] = {
    "solve": _Claim(0.26, 0.4),
    "intervals": _Claim(0.14, 0.015),
    "ranking": _Claim(0.08, 0.03),
    "backtest": _Claim(0.04, 0.0),
    "outlook": _Claim(0.20, 0.0),
    "advice": _Claim(0.23, 0.08),
    "curves": _Claim(0.05, 0.0),
}
_OMISSIONS: Mapping[Omission, str] = {
    "precision": "a more precise solution",
    "draws": "solving the draws behind the intervals, which were simulated",
    "ranking": "solving again for each unit's importance",
    "later": "testing a fit to the earlier part of the log on the later part",
    "paths": "more simulated futures",
    "record": "the outlook's record",
    "moves": "weighing more changes",
    "advice": "advice for the systems with least at stake",
    "curves": "the curves over time",
}


def cost_of_fit(failures: int) -> float:
    """The work of fitting a system anew to so many failures."""
    return 0.025 + 1.5e-6 * failures


@dataclass
class Allowance:
    """The `seconds` of work that may still be spent on one task. Spending lowers them, perhaps below zero.

    `depth` multiplies the usual effort. `short` is set when something is refused for want of work.
    """

    seconds: float = math.inf
    depth: float = 1.0
    leads: bool = True
    short: bool = False
    left_out: set[Omission] = field(default_factory=set)

    def usual(self, seconds: float) -> float:
        """As much of a usual effort as there is work for."""
        return max(min(seconds * self.depth, self.seconds), 0.0)

    def affords(self, seconds: float, otherwise: Omission) -> bool:
        """Whether a check of this cost is to be made. If not, it is noted as left out."""
        if not self.leads and seconds > self.seconds:
            self.left_out.add(otherwise)
            return False
        return True

    @contextmanager
    def part(self, seconds: float) -> Iterator["Allowance"]:
        """An allowance for part of the task, whose spending is charged to this one."""
        granted = max(seconds, 0.0)
        part = Allowance(granted, self.depth, self.leads, left_out=self.left_out)
        try:
            yield part
        finally:
            self.seconds -= granted - part.seconds if granted < math.inf else 0.0
            self.short |= part.short


@dataclass
class ReportBudget:
    """The `work` of a whole report, and what has been `spent`. By default there is no limit.

    `stakes` has what each system's down time costs, once that is known. The steps in `skipped` will not run.
    """

    work: float = math.inf
    depth: float = 1.0
    skipped: Collection[Step] = ()
    spent: float = 0.0
    stakes: Mapping[str, float] = field(default_factory=dict)
    left_out: dict[Omission, list[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, systems: int, *, thorough: bool, has_log: bool) -> "ReportBudget":
        work = WORK * (1 + _MORE * (1 - 1 / max(systems, 1)))
        skipped: Collection[Step] = () if has_log else ("intervals", "backtest")
        return cls(work * THOROUGH_WORK, THOROUGH_DEPTH, skipped) if thorough else cls(work, 1.0, skipped)

    def shared(self, step: Step, names: Collection[str]) -> Iterator[tuple[str, Allowance]]:
        """Each system, from the highest stake down, with its allowance for the step.

        The step gets its share of what is left for it and the later steps, but at least half its share of the
        whole. Systems get parts of that in proportion to 1 / rank, and pass on what they do not use.
        """
        claim, order = _CLAIMS[step], list(_CLAIMS)
        later = sum(_CLAIMS[s].share for s in order[order.index(step) + 1 :] if s not in self.skipped)
        pool = claim.share * max((self.work - self.spent) / (claim.share + later), self.work / 2)
        ranked = self._by_stake(names)
        weights = [1 / (1 + rank) if self.stakes else 1.0 for rank in range(len(ranked))]
        for rank, name in enumerate(ranked):
            progress.at_system(name, rank, len(ranked))
            granted = max(pool * weights[rank] / sum(weights[rank:]), claim.least * self.depth)
            allowance = Allowance(granted, self.depth, leads=rank < LEADERS or self.depth > 1)
            yield name, allowance
            used = granted - allowance.seconds if granted < math.inf else 0.0
            pool, self.spent = pool - used, self.spent + used
            for omission in allowance.left_out if granted < math.inf else ():
                self.left_out.setdefault(omission, []).append(name)

    def to_advise(self, names: Collection[str], asked_for: Collection[str]) -> list[str]:
        """The systems that get advice: those with most at stake, and those for which it is `asked_for`."""
        most = MOST_ADVISED if self.depth == 1 and self.work < math.inf else len(names)
        passed = [name for name in self._by_stake(names)[most:] if name not in asked_for]
        if passed:
            self.left_out["advice"] = passed
        return [name for name in names if name not in passed]

    def _by_stake(self, names: Collection[str]) -> list[str]:
        return sorted(names, key=lambda name: -self.stakes.get(name, 0.0))

    def notices(self, systems: int) -> list[Notice]:
        """One warning that names all that was left out, if anything was."""
        parts = [
            text if systems == 1 else f"{text} ({first_few(list(dict.fromkeys(self.left_out[omission])))})"
            for omission, text in _OMISSIONS.items()
            if omission in self.left_out
        ]
        remedy = " Run with `--thorough` for more." if self.depth == 1 else ""
        message = f"To keep to its budget of work, this run left out: {'; '.join(parts)}.{remedy}"
        return [Notice(code="work-left-out", message=message)] if parts else []
