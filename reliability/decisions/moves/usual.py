"""The usual changes that a plant could make, and the improvements that are worth aiming for."""

from collections.abc import Iterator

from sojourn.reliability.decisions.levers import busy_share, repair_lever, shock_lever
from sojourn.reliability.decisions.moves.candidate import Candidate, on_system, with_rules
from sojourn.reliability.uncertainty.forecast import Forecast
from sojourn.schemas.helpers.wording import quoted
from sojourn.schemas.system import System

BETTER_BY = 0.25
MOST_CATEGORIES = 4


def crew_moves(system: System) -> Iterator[Candidate]:
    """More crews, and longer hours for those that work in shifts."""
    if system.shifts:
        always = with_rules(shifts=(), call_out=False, off_shift="pause")
        name = "Call-outs round the clock: start every repair at once, and work until it is done"
        yield Candidate(name, "call-out", always, never_worse=True)
        if not system.call_out:
            name = "Call a crew out, outside the shifts, whenever the system is down"
            yield Candidate(name, "call-out", with_rules(call_out=True), never_worse=True)
    if isinstance(system.crews, int) and _queues(system):
        yield Candidate("One more crew", "crew", with_rules(crews=system.crews + 1))


def _queues(system: System) -> bool:
    return system.crews != "unlimited" and system.crews < len(system.unit_names)


def order_moves(system: System) -> Iterator[Candidate]:
    """Other orders of repair, with and without interrupting the job in hand."""
    if not _queues(system):
        return
    means = {cause.category: cause.repair.mean for cause in system.common_causes if cause.repair}
    means |= {mode.category: mode.repair.mean for mode in system.modes if mode.repair}
    shortest = tuple(sorted(means, key=means.__getitem__))
    again = "start it again" if system.restarts else "resume it"
    orders: list[tuple[str, str | tuple[str, ...], bool]] = []
    if isinstance(urgent := system.repair_order, tuple) and urgent != shortest:
        orders += [(f"Interrupt the job in hand for a more urgent one, and {again} afterwards", urgent, True)]
    if len(shortest) > 1:
        listed = f"in the order {quoted(shortest, 4)}"
        orders += [
            (f"Interrupt a longer job for a shorter one, {listed}, and {again} afterwards", shortest, True),
            (f"Finish the job in hand, then take the shortest waiting one, {listed}", shortest, False),
        ]
    orders += [
        (f"Drop the job in hand for each new failure, and {again} afterwards", "last-failed", False),
        ("Finish the job in hand, then take the oldest waiting one", "first-failed", False),
    ]
    for name, order, preempt in orders:
        if (order, preempt) != (system.repair_order, system.preempt and system.repair_order != "last-failed"):
            drawback = None
            if preempt or order == "last-failed":
                lost = "" if system.restarts else ", and the gain holds only if putting it down loses no work"
                drawback = f"an interrupted job ends later{lost}"
            yield Candidate(name, "order", with_rules(repair_order=order, preempt=preempt), drawback=drawback)


def targets(system: System, base: Forecast) -> Iterator[Candidate]:
    """Improvements with no stated means. They show where to look, and are not orders that anyone can give."""
    if system.common_causes:
        rarer = on_system(lambda model: shock_lever(model).scaled(1 - BETTER_BY, model))
        name = f"If common-cause failures were {BETTER_BY:.0%} rarer"
        yield Candidate(name, "common-cause", rarer, never_worse=True)
    busiest = sorted(
        dict.fromkeys(mode.category for mode in system.modes), key=lambda c: -busy_share(base, c)
    )
    for category in busiest[:MOST_CATEGORIES]:
        yield _faster(category)


def _faster(category: str) -> Candidate:
    edit = on_system(lambda model: repair_lever(model, category).scaled(1 - BETTER_BY, model))
    name = f"If jobs in '{category}' took {BETTER_BY:.0%} less time"
    return Candidate(name, "repair", edit, never_worse=True)
