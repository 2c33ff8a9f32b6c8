"""Running hours counted by the failure rate of their month (time rescaling).

A rate that moves with the calendar passes for other things. It mixes short lives with long ones, which looks
like failures that repeat. And standby units run most when failures are most frequent, which makes them look
worse than the others. In operational time both effects are gone.
"""

from dataclasses import replace

import numpy as np

from sojourn.reliability.estimation.drift.group_drift import Drift
from sojourn.reliability.estimation.effects.wear import fit_wear
from sojourn.reliability.estimation.group_fits import GroupFits
from sojourn.reliability.estimation.history.group import Group
from sojourn.reliability.estimation.history.spans import Spells, time_of
from sojourn.reliability.estimation.modes import CategoryModes
from sojourn.schemas.helpers.arrays import Floats


def still_repeats(drift: Drift, category: CategoryModes) -> bool:
    """Whether the category's Weibull shape stays clearly below 1 in operational time."""
    if category.wear is None or category.selection is None:
        return False
    own = drift.failures_in(drift.study.chosen(category.selection))
    season = max((own, drift.failures), key=lambda series: series.season.chance).season
    study = GroupFits(drift.study.plant, _rescaled(drift, own.smoothed(season)))
    study.shocks, kept = drift.study.shocks, category.wear.kept
    wear = fit_wear(study.lives_if(category.selection, kept).credible().sample, kept)
    return bool(wear and wear.significant and wear.shape < 1)


def with_fair_exposure(drift: Drift) -> Group:
    """The group, with its exposure shared among the units by operational time if the rate clearly moves."""
    failures, group = drift.failures, drift.group
    if max(failures.season.chance, failures.level.move_chance) < 0.5:
        return group
    hours, fair = _rescaled(drift, failures.smoothed(failures.season)).exposure, replace(group)
    vars(fair)["exposure"] = hours * group.exposure.sum() / hours.sum()
    return fair


def _rescaled(drift: Drift, factors: Floats) -> Group:
    """The group with each month's hours multiplied by its factor."""
    edges, group = drift.months.edges, drift.group
    passed = np.append(0.0, np.cumsum(factors * np.diff(edges)))

    def rescaled(spells: Spells) -> Spells:
        start, end = time_of(spells.spans.start), time_of(spells.spans.end)
        weighted = np.interp(end, edges, passed) - np.interp(start, edges, passed)
        return Spells(spells.spans, spells.hours * weighted / np.maximum(end - start, 1))

    return replace(group, running=rescaled(group.running), idle=rescaled(group.idle))
