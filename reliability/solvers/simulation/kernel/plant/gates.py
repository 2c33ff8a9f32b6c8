"""The blocks of a structure: which are operable, and which units they call.

A change of a unit goes up the tree only as far as it changes a gate, and calls are worked out afresh only in
the gates that it touched. Weights are whole numbers, so their sums never drift.
"""

import math

from sojourn.reliability.solvers.simulation.kernel.jit import compiled
from sojourn.reliability.solvers.simulation.kernel.trees import put
from sojourn.reliability.solvers.simulation.record import IDLE, NONE, OUT, RUNNING, WHOLE_NEED, Sim

PLACES_PER_EVENT = 100  # looking at this many takes about as long as an event


@compiled
def is_down(sim: Sim) -> bool:
    if sim.rules.gates > 0:
        return not sim.gates[sim.rules.gates - 1].operable
    return sim.plant.sound < sim.levels[sim.plant.level].required


@compiled
def tell_gates(sim: Sim, unit: int, sign: int) -> None:
    """Add a unit to the gates that hold it, or with a sign of −1 take it away."""
    own = sim.unit_rules[unit].first_place
    while own != NONE:
        place = own
        while place != NONE:
            gate = sim.places[place].gate
            rule, state = sim.gate_rules[gate], sim.gates[gate]
            state.supply += sign * sim.places[place].weight
            state.touched |= not rule.hot
            if state.operable == (state.supply >= rule.threshold):
                break
            state.operable, place = not state.operable, rule.place
        own = sim.places[own].next_place


@compiled
def count_faulty(sim: Sim, sign: int) -> None:
    """With a sign of −1, stop counting a safety function's faulty units as sound; with 1, count them again.

    The rules go by what is known, so they are left out only for as long as it takes to see the truth.
    """
    if sim.plant.faulty > 0 and sim.rules.proof_tested:
        sim.plant.sound += sign * sim.plant.faulty
        for unit in range(sim.rules.units if sim.rules.gates > 0 else 0):
            if sim.units[unit].faulty:
                tell_gates(sim, unit, sign)


@compiled
def judge(sim: Sim) -> None:
    """Note whether the system is stopped, whether it is down, and how much it delivers."""
    plant = sim.plant
    plant.stopped = sim.rules.stops and is_down(sim)
    count_faulty(sim, -1)
    plant.down = is_down(sim)
    if plant.down:
        plant.capacity = sim.gates[0].supply / WHOLE_NEED if sim.rules.part_supply else 0.0
    else:
        plant.capacity = min(plant.sound, sim.levels[plant.level].asked) / sim.rules.peak
    count_faulty(sim, 1)


@compiled
def can_spare(sim: Sim, unit: int) -> bool:
    """Whether the system would be up without this operable unit."""
    tell_gates(sim, unit, -1)
    up = not is_down(sim)
    tell_gates(sim, unit, 1)
    return up


@compiled
def note_change(sim: Sim, unit: int) -> None:
    """Keep in `sim.changes` the units that are to start, in list order, and after them those to stop."""
    state, key = sim.units[unit], math.inf
    if state.status == IDLE and state.calls > 0:
        key = float(unit)
    elif state.status == RUNNING and state.calls == 0:
        key = float(sim.rules.units + unit)
    put(sim.changes, unit, key)


@compiled
def _is_operable(sim: Sim, node: int) -> bool:
    if node < sim.rules.units:
        return sim.units[node].status != OUT
    return sim.gates[node - sim.rules.units].operable


@compiled
def update_calls(sim: Sim) -> None:
    """From the top down, let each gate that was touched call the parts that it now needs."""
    seen = sim.rules.gates
    for gate in range(sim.rules.gates - 1, -1, -1):
        rule, state = sim.gate_rules[gate], sim.gates[gate]
        if not state.touched:
            continue
        state.touched, offered = False, 0
        seen += rule.end_place - rule.first_place
        for place in range(rule.first_place, rule.end_place):
            node = sim.places[place].node
            ready = _is_operable(sim, node)
            calls = int(state.called and (rule.hot or (ready and offered < rule.threshold)))
            offered += sim.places[place].weight * ready
            change = calls - sim.calling[place]
            if change == 0:
                continue
            sim.calling[place] = calls
            if node < sim.rules.units:
                sim.units[node].calls += change
                note_change(sim, node)
            else:
                inner = sim.gates[node - sim.rules.units]
                inner.called, inner.touched = calls > 0, True
    sim.run.work += seen // PLACES_PER_EVENT


@compiled
def failures_to_go(sim: Sim) -> int:
    """About how many more failures take the system down: exactly, for `all` and `any` with no shared unit."""
    for gate in range(sim.rules.gates):
        rule, state = sim.gate_rules[gate], sim.gates[gate]
        least, total, count, heaviest = math.inf, 0.0, 0, 1
        for place in range(rule.first_place, rule.end_place):
            node = sim.places[place].node
            if _is_operable(sim, node):
                own = 1.0 if node < sim.rules.units else sim.gates[node - sim.rules.units].margin
                least, total, count = min(least, own), total + own, count + 1
                heaviest = max(heaviest, sim.places[place].weight)
        more = (state.supply - rule.threshold) // heaviest
        state.margin = least + more * (total - least) / max(count - 1, 1) if state.operable else 0.0
    return int(sim.gates[sim.rules.gates - 1].margin + 0.5)
