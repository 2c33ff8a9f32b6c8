"""Joint failures as shocks that stop several units for one duration."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sojourn.reliability.estimation.effects.active_repair import Work
from sojourn.reliability.estimation.history.duty import fewest_to_stop
from sojourn.reliability.estimation.history.group import Group
from sojourn.reliability.estimation.history.outages import OPEN, UNRECORDED
from sojourn.reliability.estimation.history.spans import HOUR_MS, Spans, Steps, sums
from sojourn.reliability.estimation.lifetimes.durations import DurationFit, fit_duration, sample_of
from sojourn.reliability.estimation.lifetimes.rates import FEW_EVENTS, Rate
from sojourn.reliability.estimation.lifetimes.seeded import Quantity
from sojourn.schemas.helpers.arrays import Bools, Floats, Ints

MOST_SIZES = 6


@dataclass(frozen=True, eq=False)
class CommonCauseFit:
    """Shocks that stop `size` units. Neighbouring sizes with few events share one fit of the duration."""

    size: int
    rate: Rate
    duration: DurationFit


@dataclass(frozen=True, eq=False)
class Shocks:
    """The shocks, and the failures that were `joined` in them.

    Real units stop and come back a little apart. The shocks stand for the time in which they were down
    together: for `job_share` of the joined failures, and for the `explained` hours of each. The rest stays
    with the failures that happen alone.
    """

    kinds: tuple[CommonCauseFit, ...]
    total: Rate
    joined: Bools
    job_share: float
    explained: Floats


def fit_shocks(work: Work, cluster: Ints, named: Callable[[str], Quantity]) -> Shocks | None:
    """Each stretch in which two or more failures of a cluster overlap is one shock; None if none do.

    Its duration is the time for which enough units were down to stop the system, or, if it never got that
    far, for which at least half of its peak were. Its size is the mean number down in that time.
    """
    group, failures = work.group, work.group.failures
    rows = np.flatnonzero((cluster >= 0) & (failures.ending != UNRECORDED))
    start, end = _laid_apart(work, rows, np.unique(cluster[rows], return_inverse=True)[1])
    down = Steps.counting(start, end)
    episodes = down.where(down.level >= 2)
    if not len(episodes):
        return None
    hours, size, together = _depth(down, episodes, fewest_to_stop(group.system) if group.system else 2)
    finished = ~np.isin(episodes.end, end[failures.ending[rows] == OPEN])
    explained = np.zeros(len(failures))
    explained[rows] = down.integral(together, start, end)
    joined = explained > 0
    stopped = group.stops.hours.sum() if group.system and group.system.stops else 0
    exposure = max(group.hours - stopped, 0.01 * group.hours)
    size = _few_sizes(np.minimum(size, group.size))
    return Shocks(
        kinds=_kinds(group, named, size, hours, finished, exposure),
        total=Rate(named("rate of common-cause failures"), len(size), exposure),
        joined=joined,
        job_share=min(float(size.sum() / joined.sum()), 1.0),
        explained=explained * (size @ hours) / explained.sum(),
    )


def _laid_apart(work: Work, rows: Ints, cluster: Ints) -> tuple[Ints, Ints]:
    """The failures' starts and ends, with each cluster moved clear of the others.

    Time spent waiting for the cluster's first crew is left out.
    """
    failures, clusters = work.group.failures, cluster.max(initial=-1) + 1
    first, length = np.full(clusters, work.group.end), np.zeros(clusters, dtype=np.int64)
    np.minimum.at(first, cluster, failures.end[rows] - np.round(work.hours[rows] * HOUR_MS).astype(np.int64))
    start = np.maximum(failures.start[rows] - first[cluster], 0)
    end = np.maximum(failures.end[rows] - first[cluster], start + 1)
    np.maximum.at(length, cluster, end + 1)
    offset = (np.cumsum(length) - length)[cluster]
    return start + offset, end + offset


def _depth(down: Steps, episodes: Spans, stopping: int) -> tuple[Floats, Ints, Floats]:
    """Each episode's duration and size, and 1 for each step that counts in a duration."""
    steps = np.flatnonzero(down.level >= 2)
    level, hours = down.level[steps], (down.at[steps + 1] - down.at[steps]) / HOUR_MS
    episode = np.searchsorted(episodes.end, down.at[steps], side="right")
    peak = np.zeros(len(episodes), dtype=np.int64)
    np.maximum.at(peak, episode, level)
    together = np.zeros(len(down.at))
    together[steps] = level >= np.where(peak >= stopping, stopping, (peak + 1) // 2)[episode]
    lasted = sums(episode, hours * together[steps], len(episodes))
    size = sums(episode, hours * together[steps] * level, len(episodes)) / lasted
    return lasted, np.round(size).astype(np.int64), together


def _few_sizes(size: Ints) -> Ints:
    """The sizes, or if there are many, the mean size in each of MOST_SIZES bands on a log scale."""
    if len(np.unique(size)) <= MOST_SIZES:
        return size
    band = np.floor(MOST_SIZES * np.log(size / size.min()) / np.log((size.max() + 1) / size.min())).astype(
        int
    )
    means: Ints = np.round(np.bincount(band, size)[band] / np.bincount(band)[band]).astype(np.int64)
    return means


def _kinds(
    group: Group,
    named: Callable[[str], Quantity],
    size: Ints,
    hours: Floats,
    finished: Bools,
    exposure: float,
) -> tuple[CommonCauseFit, ...]:
    sizes = np.unique(size).tolist()
    # With no joint failure over yet, their length so far is all that is known.
    finished = finished if finished.any() else ~finished
    classes: list[list[int]] = [[]]
    for one in sizes:
        enough = min(finished[np.isin(size, classes[-1])].sum(), finished[size >= one].sum()) >= FEW_EVENTS
        classes += [[]] if enough else []
        classes[-1].append(one)
    kinds = []
    for members in classes:
        chosen = np.isin(size, members)
        sample = sample_of(
            hours[chosen], finished[chosen], np.zeros(chosen.sum()), group.resolution / HOUR_MS
        )
        units = f"{members[0]}" if len(members) == 1 else f"{members[0]} to {members[-1]}"
        duration = fit_duration(named(f"length of common-cause failures of {units} units"), sample)
        # The sizes share this law, so its mean must weigh the larger shocks more to keep the units' hours.
        duration = duration.stretched(
            float(np.average(hours[chosen], weights=size[chosen]) / hours[chosen].mean())
        )
        for one in members:
            quantity = named(f"rate of common-cause failures of {one} units")
            rate = Rate(quantity, int((size == one).sum()), exposure, parts=len(sizes))
            kinds.append(CommonCauseFit(one, rate, duration))
    return tuple(kinds)
