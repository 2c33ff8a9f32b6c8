"""All that is counted and estimated about the assets."""

from collections.abc import Sequence
from dataclasses import dataclass

from sojourn.reliability.assets.bad_actors import bad_actors
from sojourn.reliability.assets.figures import Figures, asset_figures
from sojourn.reliability.assets.life_analysis import life_analysis
from sojourn.reliability.assets.mean_cumulative import mean_cumulative
from sojourn.reliability.assets.register import Register
from sojourn.reliability.estimation.effects.wear import AgeEffect
from sojourn.reliability.estimation.history.plant_history import History
from sojourn.schemas.asset_evidence import MeanCumulative, ProbabilityPlot
from sojourn.schemas.plant import Plant
from sojourn.schemas.results.assets import BadActors, LifeAnalysis


@dataclass(frozen=True, eq=False)
class AssetStudy:
    figures: Figures
    bad_actors: BadActors
    mean_cumulative: list[MeanCumulative]
    lives: LifeAnalysis
    plots: list[ProbabilityPlot]


def study(plant: Plant, history: History, effects: Sequence[AgeEffect]) -> AssetStudy:
    """Study a history that has some unit. The `effects` are what the fits found of wear."""
    register = Register(plant, history.as_logged)
    lives = life_analysis(register, effects)
    figures = asset_figures(register, history.units)
    return AssetStudy(figures, bad_actors(register), mean_cumulative(register), *lives)
