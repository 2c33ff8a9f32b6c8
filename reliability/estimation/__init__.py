"""From a plant's cleaned rows to hours, fitted laws, complete models and tests against history."""

from sojourn.reliability.estimation.backtesting import backtest, observe
from sojourn.reliability.estimation.evidence import log_evidence
from sojourn.reliability.estimation.fitting import PlantFit, fit_plant
from sojourn.reliability.estimation.history import History, build_history

__all__ = ["History", "PlantFit", "backtest", "build_history", "fit_plant", "log_evidence", "observe"]
