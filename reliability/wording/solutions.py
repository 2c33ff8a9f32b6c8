"""How a system was solved, simulated or ranked, and the warnings on its solution."""

from collections.abc import Mapping
from typing import Literal, assert_never

from sojourn.reliability.findings import SERIOUS_ERROR, Basis, Obstacle, ObstacleCause, Shortfall
from sojourn.schemas.results.common import Notice
from sojourn.schemas.system import System

_IN_STEP = "after set times, so it matters how the units keep in step"
_OBSTACLES: Mapping[ObstacleCause, str] = {
    "work": "solving the system would take more work than this run allows",
    "states": "the system has too many states",
    "error": "no exact method applies, and the finest approximation, with {states:,} states, may be off by "
    "more than {error:.0%}",
    "rotation": "the units take turns to run, and differ in age or in kind",
    "timetable": "tests and shifts take too many weeks to fall in step",
    "horizon": "tests or shifts fall at set times within the horizon",
    "demand": "the demand changes while failures lie hidden",
    "set jobs": "jobs take set times, so it matters just when a shift ends",
    "age clock": "preventive maintenance goes by each unit's age",
    "minimal repair": "under minimal repair, units carry their whole age with them",
    "set plans": f"preventive maintenance comes {_IN_STEP}",
    "set lives": f"units fail {_IN_STEP}",
}
RankingMethod = Literal["independent", "solved", "simulated", "rough", "unranked"]
RANKING_METHODS: Mapping[RankingMethod, str] = {
    "independent": "The units are independent, so a decision diagram gives these exactly.",
    "solved": "The system was solved again with each unit or block never failing.",
    "simulated": "The system was simulated again with each unit or block never failing.",
    "rough": "These are rough, and have no measured error: solving again for each unit would take too long, "
    "so the down time was shared out as if the units were independent.",
    "unranked": "The system is too large, or down too rarely, to rank its units.",
}


def why(steady_state: Basis | Obstacle, mtsf: Basis | Obstacle) -> str:
    """The methods of a solution, and the reasons for them."""
    first, second = (
        f"simulated: {_OBSTACLES[each.cause].format(**each._asdict())}"
        if isinstance(each, Obstacle)
        else _method(each)
        for each in (steady_state, mtsf)
    )
    if first == second:
        return f"All measures are {first}."
    return f"The steady-state measures are {first}. The MTSF is {second}."


def _method(basis: Basis) -> str:
    method, size, error = basis.method, f"{basis.states or 0:,} states", f"{basis.error:.1e}"
    match method:
        case "product form" | "decision diagram":
            rule = (
                "the newest job goes first and the others resume"
                if basis.queues
                else "no job waits for a crew"
            )
            cycle = "each unit's mean cycle between renewals matters (renewal-reward, "
            means = "the means of the distributions matter ("
            return f"exact: {rule}, so only {cycle if basis.cycles else means}{method})"
        case "shortest life":
            return "exact: no unit is spare, so it is the mean of the shortest life (one integral)"
        case "Markov regenerative":
            return f"exact: at most one clock that is not exponential runs at a time ({method}, {size})"
        case "Markov chain" | "periodic Markov chain":
            kinds = "exponential or phase-type" if basis.phases else "exponential"
            return f"exact: every distribution that matters is {kinds} ({method}, {size})"
        case "mean field":
            return (
                "approximate: the units are independent, and each outage is taken to meet a constant risk of "
                f"system failure (mean field, relative error about {error})"
            )
        case "bounds":
            return (
                "approximate: no job waits for a crew, so the distributions matter beyond their means only "
                "when a common-cause failure meets a unit that is already out, and both extremes of that "
                f"were solved (relative error up to {error})"
            )
        case "phase-type":
            fitted = (
                "distributions that are not exponential were replaced by phase-type fits of up to "
                f"{basis.phases} phases and compared with coarser fits"
            )
            cut = f"states with over {basis.depth} jobs at once were left out"
            done = ", and ".join([fitted] * bool(basis.phases) + [cut] * (basis.depth is not None))
            done = done or "the distributions were replaced by phase-type fits"
            return f"approximate: {done} ({size}, relative error up to {error})"
    assert_never(method)


def simulation(events: int, seed: int, steered_averages: bool, steered_mtsf: bool) -> str:
    steered = " and ".join(["the averages"] * steered_averages + ["MTSF"] * steered_mtsf)
    reduction = f", with importance sampling and splitting for {steered}" if steered else ""
    return f"Units and crews were simulated event by event ({events:,} events, seed {seed}){reduction}."


def never_fails(system: System) -> Notice:
    message = (
        "In the steady state the system never goes from up to down, or too rarely for a number to hold, so "
        "its mean up time and mean down time have no value. Check that the failure rates are as you meant."
    )
    return Notice(code="no-system-failures", message=message, system=system.name)


def endless_mtsf(system: System) -> Notice:
    message = (
        "The system may never fail, or too rarely for a number to hold, so mtsf_hours has no value. "
        "Check that the failure rates and repair times are as you meant."
    )
    return Notice(code="infinite-mtsf", message=message, system=system.name)


def fell_short(system: System, found: Shortfall, precision: float) -> Notice:
    def notice(code: str, text: str, serious: bool = True) -> Notice:
        remedy = "Simulate for longer: in a report, `thorough = true` does that."
        return Notice(code=code, message=f"{text} {remedy}", system=system.name, serious=serious)

    match found.kind:
        case "too short":
            return notice(
                "simulation-too-short",
                f"The simulation passed `horizon_hours` {found.seen:.0f} times, too few for averages over "
                "it, so they are left out. Shorten or remove the horizon.",
            )
        case "too few":
            extreme = "endless" if found.measure == "MTSF" else "zero"
            return notice(
                "too-few-failures",
                f"The simulation saw {found.seen:,.0f} system failures in {found.events:,} events, too "
                f"little to estimate {found.measure}. It is left out, and not known to be {extreme}.",
            )
        case "unsettled":
            return notice(
                "simulation-unsettled",
                f"The simulation's estimate of {found.measure} had not settled: it was drifting, or rested "
                "on a few rare events. Its interval may be too narrow.",
            )
        case "imprecise":
            return notice(
                "precision-not-reached",
                f"The simulation ended with {found.measure} known to ±{100 * found.error:.3g}%, short of the "
                f"±{100 * precision:.3g}% aimed at.",
                found.error > SERIOUS_ERROR,
            )
        case "no jobs":
            message = f"The simulation saw no job in {found.measure}, so it gives 0 with no interval."
            return Notice(code="category-not-seen", message=message, system=system.name)
    assert_never(found.kind)
