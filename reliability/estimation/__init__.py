"""From a plant's cleaned rows to hours, fitted distributions and complete models."""

from sojourn.reliability.estimation.chart_data import log_evidence
from sojourn.reliability.estimation.plant_fit import PlantFit, fit_plant
from sojourn.reliability.estimation.plant_history import History, build_history
from sojourn.schemas.helpers.lazy import on_first_use

__all__ = ["History", "PlantFit", "backtest", "build_history", "fit_plant", "log_evidence", "observe"]
# The backtest is built on this package. It is found here too, for programs that import it from here.
__getattr__ = on_first_use(__name__, dict.fromkeys(("backtest", "observe"), "..backtest"))
