"""Importance from the decision diagram: exact for independent units, and a cheap estimate for any others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.reliability.models.systems.shortcuts import independent_units, product_form, renewal_reward
from sojourn.reliability.models.systems.state_space.reduced import ReducedSystem
from sojourn.reliability.solvers.decision_diagram import Chances, DecisionDiagram
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.system import System

_STRETCHES = np.geomspace(1e-2, 1e3, 51)


@dataclass(frozen=True, eq=False)
class IndependentModel:
    """Units with these `loads`, and the `planned` loads that they would have if they never failed."""

    diagram: DecisionDiagram
    loads: Floats
    planned: Floats
    exact: bool

    def chances(self, loads: Floats) -> Chances:
        """For `loads[set, unit]`."""
        return self.diagram.chances(1 / (1 + loads), loads / (1 + loads))

    @property
    def failed(self) -> Floats:
        return self.loads / (1 + self.loads)

    def units(self) -> tuple[Floats, Floats]:
        """Each unit's Birnbaum importance, and the share of down time that would go if it never failed."""
        found = self.chances(self.loads[None])
        saved = found.birnbaum[0] * (self.failed - self.planned / (1 + self.planned))
        return found.birnbaum[0], saved / (found.down[0] or 1.0)

    def shares(self, blocks: Sequence[Sequence[int]]) -> Floats:
        """For each set of units, the share of down time that would go if none of them failed."""
        loads = np.tile(self.loads, (len(blocks) + 1, 1))
        for row, units in zip(loads[1:], blocks, strict=True):
            row[list(units)] = self.planned[list(units)]
        down = self.chances(loads).down
        shares = (down[0] - down[1:]) / (down[0] or 1.0)
        return np.where(np.abs(shares) > 1e-9, shares, 0.0)  # A smaller difference is lost in rounding.


def independent_model(
    system: System, layout: ReducedSystem, diagram: DecisionDiagram, unavailability: float
) -> IndependentModel:
    """The system itself if its units are independent, or else independent units that are down as much.

    Those have the system's rates and repair times, and the time that a unit lies failed unseen. Waiting,
    standby and stops are allowed for by stretching all repairs by the one factor that gives `unavailability`.
    """
    groups = independent_units.groups_of(layout)
    steady = renewal_reward.at_mean_rates(layout)[0]

    def by_unit(amounts: Sequence[float]) -> Floats:
        return np.array(amounts, float)[groups]

    def load(clocks: tuple[str, ...], of: ReducedSystem) -> Floats:
        counted = [[t for t in group.triggers if t.clock in clocks and not t.defer] for group in of.groups]
        return by_unit([sum(t.timer.rate[0] * t.task.timer.mean[0] for t in each) for each in counted])

    planned = load(("running", "age", "in-service", "calendar"), layout)
    if independent_units.applies(steady):
        return IndependentModel(diagram, product_form.rates_and_loads(steady)[1][groups, 0], planned, True)
    repairs = load(("wear",), steady)
    for position, shock in enumerate(layout.shocks):
        hours = by_unit([task.timer.mean[0] if (task := g.hit[position]) else 0.0 for g in layout.groups])
        repairs += shock.timer.rate[0] * shock.size / shock.among * hours
    unready = np.zeros(layout.units)
    if layout.start_failure is not None:
        unready += layout.start_failure[0] * by_unit(
            [group.start_task is not None for group in layout.groups]
        )
    if system.hidden:
        rates = by_unit(
            [sum(t.timer.rate[0] for t in g.triggers if t.clock == "hidden") for g in layout.groups]
        )
        unready += rates / (1 - system.hidden.beta) * system.hidden.test_every / 2
    fixed = planned + unready * (layout.proof_tested | ~layout.logic.called(np.ones(layout.units, bool)))
    down = (
        IndependentModel(diagram, repairs, planned, False).chances(fixed + np.outer(_STRETCHES, repairs)).down
    )
    stretch = np.interp(np.log(unavailability + 1e-300), np.log(down + 1e-300), np.log(_STRETCHES))
    return IndependentModel(diagram, fixed + np.exp(stretch) * repairs, planned, False)
