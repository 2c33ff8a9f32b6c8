"""A change that is to be weighed."""

from collections.abc import Callable
from dataclasses import dataclass

from sojourn.reliability.inputs import Edit, Model
from sojourn.reliability.uncertainty.forecast import Forecast
from sojourn.schemas.plant import Scenario
from sojourn.schemas.results.advice import MoveKind, Tradeoff
from sojourn.schemas.system import System


@dataclass(frozen=True)
class Candidate:
    """A move and its `edit`, which names what it changes, so that it applies to any model of the plant.

    `priced` says that the plant's prices already cover what the move costs. Otherwise `paid_by` may give the
    count per year of what would have to be paid for. `never_worse` says that it cannot add down time.
    `drawback` is a harm that the measures do not show.
    """

    name: str
    kind: MoveKind
    edit: Edit
    scenario: Scenario | None = None
    priced: bool = False
    paid_by: Callable[[Forecast], float] | None = None
    never_worse: bool = False
    drawback: str | None = None
    curve: Tradeoff | None = None

    @property
    def yearly_cost(self) -> float:
        """A scenario's running cost, and its investment spread evenly over its life."""
        scenario = self.scenario
        return scenario.cost_per_year + scenario.investment / scenario.life_years if scenario else 0.0


def on_system(edit: Callable[[System], System]) -> Edit:
    def edited(model: Model) -> Model:
        assert isinstance(model, System)
        return edit(model)

    return edited


def with_rules(**rules: object) -> Edit:
    return on_system(lambda system: system.model_copy(update=rules))
