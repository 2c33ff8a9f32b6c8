"""What repairs and preventive maintenance do to a unit's age, by Kijima's virtual-age model.

After an event the unit keeps a share q of its age (Kijima's type II): 0 is a renewal, and 1 is no effect.
The hazard is a Weibull one in that age. The models that can be solved have q of 0 or 1 for each kind of
event, so those four are compared by likelihood. Shares in between are tried only to see if they fit better.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.reliability.estimation.effects.wear import LEAST_LIVES, LEVEL, Wear, gain_of_a_step, weigh_wear
from sojourn.reliability.estimation.group_fits import GroupFits, Selection
from sojourn.reliability.estimation.history.spans import sums
from sojourn.reliability.estimation.lifetimes.lives import AgeKept, kept_by_plant_file
from sojourn.reliability.estimation.lifetimes.rates import chance_of_spread

# The log tells two models apart if one makes it this many times likelier.
ODDS = 20.0
# Half the chi-squared points for 1%: what a category must gain to have a say, and a share between 0 and 1.
_TO_COUNT, _TO_BE_PARTIAL = 3.3, 2.7
# What a step's free choice of age gains by chance, about.
_STEP_BY_CHANCE = 3.0
_SHARES = (0.2, 0.4, 0.6, 0.8)
# The models are compared on the first units that have this many failures together.
_ENOUGH_FAILURES = 5_000


@dataclass(frozen=True)
class Renewal:
    """Whether the logged preventive maintenance `renews` a unit, and the log of the odds for that answer.

    `partly` is the share of age that it leaves, if a share between 0 and 1 fits clearly better than either.
    """

    renews: bool
    log_odds: float
    partly: float | None = None

    @property
    def told(self) -> bool:
        return self.log_odds >= math.log(ODDS) and self.partly is None


def find_renewal(study: GroupFits) -> Renewal | None:
    """Weigh renewal against no effect, over all categories. None if no wear shows under either."""
    if not len(study.group.planned):
        return None
    selections = [
        replace(each, alone=bool(study.shocks)) for name in study.categories for each in study.alike(name)
    ]

    def support(preventive: float) -> float:
        best = (_ranked(study, selection, preventive, (0.0, 1.0)) for selection in selections)
        return sum(max(fits[0].gain - _TO_COUNT, 0.0) for fits in best if fits and fits[0].shape > 1)

    renewed, untouched = support(0.0), support(1.0)
    if not (best := max(renewed, untouched)):
        return None
    partial, share = max((support(share), share) for share in _SHARES)
    partly = share if partial - best > _TO_BE_PARTIAL else None
    return Renewal(renewed > untouched, abs(renewed - untouched), partly)


def find_wear(
    study: GroupFits, selection: Selection, renewal: Renewal | None, repairs: Sequence[float] = (0.0, 1.0)
) -> Wear | None:
    """The likelier of these `repairs`, if its Weibull hazard fits significantly better than a constant one.

    Preventive maintenance renews if the plant file says so, or, where that has no plan, if `renewal` does.
    """
    group = study.group
    if group.system and group.system.maintenance:
        preventive = kept_by_plant_file(group).preventive
    else:
        preventive = 0.0 if renewal and renewal.renews else 1.0
    ranked = _ranked(study, selection, preventive, repairs)
    if not ranked:
        return None
    lives = study.lives_if(selection, ranked[0].kept)
    wear = weigh_wear(lives, ranked[0].kept)
    if wear is None or not wear.significant:
        return None
    rival = ranked[1] if len(ranked) > 1 and preventive == 0 else None
    if rival and (wear.sample.events > _ENOUGH_FAILURES or wear.gain - rival.gain > -math.log(LEVEL)):
        rival = None
    # A unit's last life is the one under way.
    ages = dict(zip(lives.unit.tolist(), lives.hours.tolist(), strict=True))
    return replace(wear, rival=rival, ages={group.names[unit]: age for unit, age in ages.items()})


def _ranked(
    study: GroupFits, selection: Selection, preventive: float, repairs: Sequence[float]
) -> list[Wear]:
    """A fit for each kind of repair, likeliest first.

    Each is judged by its gain over a constant rate on the hours in which it knows the units' ages, which
    amounts to giving the other hours that constant rate.
    """
    counts = study.events(selection)
    if counts.sum() < LEAST_LIVES:
        return []
    if counts.sum() > _ENOUGH_FAILURES:
        first = (np.cumsum(counts) - counts < _ENOUGH_FAILURES) & study.units(selection)
        selection = replace(selection, units=tuple(study.group.names[i] for i in np.flatnonzero(first)))
    # Where no unit failed twice, the log cannot show what a repair does.
    rules = [AgeKept(repair, preventive) for repair in (repairs if counts.max() > 1 else repairs[:1])]
    fits = (weigh_wear(study.lives_if(selection, kept), kept) for kept in rules)
    return sorted(
        (fit for fit in fits if fit and not fit.confounded and _is_about_age(fit)), key=lambda fit: -fit.gain
    )


def _is_about_age(wear: Wear) -> bool:
    """Where nothing renews, age is only time: a falling rate, or one that changed in a step, is no wear."""
    if wear.kept != AgeKept(1.0, 1.0):
        return wear.shape > 1 or not wear.minimal
    return wear.shape > 1 and wear.gain > gain_of_a_step(wear.sample) - _STEP_BY_CHANCE


def chance_given_ages(study: GroupFits, selection: Selection, wear: Wear) -> float:
    """The p-value of the hypothesis that the units differ in nothing but their ages."""
    lives = study.lives_if(selection, wear.kept).credible()
    scale, size = math.exp(wear.weibull.location), study.group.size
    hazard = (lives.hours / scale) ** wear.shape - (lives.entry / scale) ** wear.shape
    return chance_of_spread(sums(lives.unit, lives.failed, size), sums(lives.unit, hazard, size))
