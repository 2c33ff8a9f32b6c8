"""Warnings that the log contradicts the plant file on which units run, and on how idle ones fail."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import pdtr, pdtrc

from sojourn.reliability.estimation.group_fits import GroupFits, Selection
from sojourn.reliability.estimation.history.outages import HIDDEN
from sojourn.reliability.estimation.history.running_hours import ruled_hours
from sojourn.reliability.estimation.lifetimes.rates import Rate, chance_of_as_many
from sojourn.reliability.estimation.notices import figure, notice
from sojourn.schemas.helpers.wording import counted
from sojourn.schemas.laws import Exponential
from sojourn.schemas.records import TIMED
from sojourn.schemas.results.common import Notice
from sojourn.schemas.system import System


def contradicted_rules(study: GroupFits, system: System) -> Iterator[Notice]:
    yield from _failed_while_stopped(study, system)
    yield from _standby_contradicted(study, system)
    yield from _hidden_contradicted(study, system)
    yield from _other_duty(study, system)


def hidden_rate(study: GroupFits) -> Rate | None:
    """The failures that tests and calls revealed, per idle hour; None if the system has no `hidden`."""
    group = study.group
    if not (group.system and group.system.hidden and (hours := float(group.idle.hours.sum())) > 1e-6):
        return None
    found = int(np.count_nonzero(group.failures.counted & (group.failures.began == HIDDEN)))
    return Rate(study.named("rate of hidden failures"), found, hours)


def _hidden_contradicted(study: GroupFits, system: System) -> Iterator[Notice]:
    if not system.hidden or (rate := hidden_rate(study)) is None:
        return
    # A failed unit counts as idle until it is found, half an interval later on average.
    life = system.hidden.failure
    expected = rate.hours / (life.mean + system.hidden.test_every / 2)
    more = pdtrc(rate.events - 1, expected) if rate.events else 1.0
    fewer = pdtr(rate.events, expected) if isinstance(life, Exponential) else 1.0
    if min(more, fewer) < 0.005 and not 0.8 < rate.events / expected < 1.25:
        yield notice(
            system,
            "hidden-rate",
            f"The log shows {counted(rate.events, 'failure')} found on idle units, one in "
            f"{figure(1 / rate.value)} idle hours, where `hidden.failure` would give {figure(expected)}. The "
            "forecast follows the plant file. Correct its mean; or, if units take turns at running, give the "
            "failures that tests find a `category` of their own.",
            serious=more < 0.005,
        )


def _failed_while_stopped(study: GroupFits, system: System) -> Iterator[Notice]:
    group = study.group
    if not system.stops or not len(group.stops):
        return
    start = group.failures.start[
        group.while_sound & (study.coincidences.cluster < 0) & (group.failures.precision == TIMED)
    ]
    during = int((group.stops.were_on(start) & group.stops.were_on(start + 1)).sum())
    if during >= max(2, 0.01 * len(start)):
        yield notice(
            system,
            "failed-while-stopped",
            f'{counted(during, "failure")} began while the system was down, which `when_down = "stop"` rules '
            'out. If the other units keep running then, set `when_down = "run"`; if the system was not '
            "really down, lower `needed`.",
            serious=during > 0.1 * len(start),
        )


def _standby_contradicted(study: GroupFits, system: System) -> Iterator[Notice]:
    if system.standby == "fitted" or (idle := study.standby_rate(alone=True)) is None:
        return
    running = study.rate(Selection(alone=True))
    share = system.standby_factor * idle.hours / (system.standby_factor * idle.hours + running.hours)
    more = chance_of_as_many(idle.events, running.events, share)
    if min(more, chance_of_as_many(running.events, idle.events, 1 - share)) < 0.005:
        yield notice(
            system,
            "standby-rate",
            f"The state log shows {counted(idle.events, 'failure')} on standby, at "
            f"{idle.events / idle.hours / running.value:.2g} times the running rate, but `standby` says "
            f"{system.standby_factor:g} times. Set "
            '`standby = "fitted"` to use the log\'s figure.',
            serious=idle.events > 0.1 * running.events and more < 0.005,
        )


def _other_duty(study: GroupFits, system: System) -> Iterator[Notice]:
    """Measured hours show how many units really ran. It matters as far as idle units fail less."""
    group = study.group
    if set(group.sources) == {"rule"} or system.demand:
        return
    sound, ran = float(group.sound.hours.sum()), float(group.running.hours.sum())
    ruled = ruled_hours(group)
    idle = study.standby_rate()
    if system.standby == "fitted":
        factor = idle.value / study.rate(Selection()).value if idle else 0.0
    else:
        factor = 0.0 if system.standby == "hot" else system.standby_factor
    ratio = (ruled + factor * (sound - ruled)) / (ran + factor * (sound - ran))
    if not 0.85 < ratio < 1.15:
        yield notice(
            system,
            "duty-differs",
            f"On average {ran / group.hours:.2g} units ran, but `needed` and `standby` have "
            f"{ruled / group.hours:.2g} running. The forecast therefore has {ratio:.2g} times the failures "
            "a year that the log has. If the load will stay as it was, change `needed` or give `demand` "
            "levels.",
            serious=not 0.7 < ratio < 1.4,
        )
