"""What fixed durations do to a curve over time that a Fourier series cannot follow: jumps and ripples."""

from collections.abc import Iterator

import numpy as np

from sojourn.reliability.arrays import Bools, Floats, Ints
from sojourn.reliability.distributions.families import parts
from sojourn.reliability.distributions.functions import moment
from sojourn.reliability.distributions.panels import first_of
from sojourn.reliability.solvers.indexing import Fan, summed
from sojourn.reliability.solvers.kernel import kernel
from sojourn.reliability.solvers.plan import NO_CLOCK
from sojourn.reliability.solvers.timing import Model, presence
from sojourn.schemas.laws import AnyLaw

# Sums of durations that differ by less than this share are the same instant.
SAME_INSTANT = 1e-12
_NEGLIGIBLE = 1e-14
_MOST_ROUNDS, _MOST_PATHS = 10_000, 2_000_000


def jumps(model: Model, down: Bools, horizon: float) -> tuple[Floats, Floats]:
    """The times up to `horizon` at which the chance of being down jumps, and by how much.

    A jump needs a path from the start made of atoms alone. If there are very many, the later ones are left
    out, and the series' error estimate has to cover them.
    """
    plan = model.plan
    if not any(len(parts(model.laws[clock]).hours) for clock in _clocks(model, plan.start)):
        return np.empty(0), np.empty(0)
    move, delay, chance = (np.concatenate(column) for column in zip(*_atomic_moves(model), strict=True))
    arc, target = plan.move_arc[move], plan.move_target[move]
    chance = chance * model.numbers[arc]
    change = down[plan.target[arc]].astype(float) - down[plan.source[arc]]
    fan = Fan(plan.pair_point[plan.move_pair[move]], len(plan.points) + 1)
    point, time, mass = np.array([plan.start]), np.zeros(1), np.ones(1)
    times, sizes, paths = [np.empty(0)], [np.empty(0)], 0
    while (
        len(point) and len(times) < _MOST_ROUNDS and (paths := paths + fan.counts[point].sum()) < _MOST_PATHS
    ):
        path, step = fan.of(point)
        point, time, mass = target[step], time[path] + delay[step], mass[path] * chance[step]
        counts = (time <= horizon) & (mass > _NEGLIGIBLE)
        times.append(time[counts])
        sizes.append((mass * change[step])[counts])
        point, time, mass = _merged(point[counts], time[counts], mass[counts])
    time, size = np.concatenate(times), np.concatenate(sizes)
    return _merged(np.zeros(np.count_nonzero(size), dtype=np.int64), time[size != 0], size[size != 0])[1:]


def _merged(point: Ints, time: Floats, mass: Floats) -> tuple[Ints, Floats, Floats]:
    if len(point) < 2:
        return point, time, mass
    order = np.lexsort((time, point))
    point, time = point[order], time[order]
    new = np.append(True, (point[1:] != point[:-1]) | (time[1:] > time[:-1] * (1 + SAME_INSTANT)))
    return point[new], time[new], np.add.reduceat(mass[order], new.nonzero()[0])


def _clocks(model: Model, point: int) -> list[int]:
    """The general clocks of a point."""
    running = int(model.plan.running[model.plan.points[point]])
    if running >= NO_CLOCK:
        return [running] * (running > NO_CLOCK)
    return next(list(race.clocks) for race in model.plan.races if point in race.pairs)


def _atomic_moves(model: Model) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Moves at an atom of a law: the move, the atom's hours, and the chance of the clock ending there."""
    plan = model.plan
    timed = plan.timed[plan.move_arc].nonzero()[0]
    fan = Fan(plan.move_pair[timed], len(plan.pair_state))
    for job in plan.jobs:
        law = parts(model.laws[job.clock])
        for some, pairs, present in presence(model, job, law.hours):
            position, move = fan.of(pairs)
            chance = present[:, position] * law.chances[some, None]
            yield np.tile(timed[move], len(chance)), law.hours[some].repeat(len(move)), chance.ravel()
    out = model.out
    for race in plan.races:
        rule = first_of([parts(model.laws[clock]) for clock in race.clocks], 0.0, 1)
        hours, ends = rule.times[-rule.atoms :], rule.ends[:, -rule.atoms :]
        position, move = fan.of(race.pairs)
        order = race.arcs.argsort()
        clock = race.arc_clock[order[race.arcs[order].searchsorted(plan.move_arc[timed[move]])]]
        chance = ends[clock].T * np.exp(-hours[:, None] * out[race.pairs[position]])
        yield np.tile(timed[move], len(hours)), hours.repeat(len(move)), chance.ravel()


class Ripples:
    """Tells whether the process can keep a beat for long, as it does under a fixed maintenance interval.

    A passage keeps the beat if a law of its has atoms or is narrow, or if it is short beside the beat. The
    mean time ℓ for which a beat is kept, from the worst point, solves ℓ = hours + keeps · P ℓ.
    """

    def __init__(self, model: Model) -> None:
        plan = model.plan
        size = len(plan.points)
        sharp = [_is_sharp(law) for law in model.laws]
        self._sharp = np.array([any(sharp[c] for c in _clocks(model, point)) for point in range(size)])
        if self._sharp.any():
            found = kernel(plan, model.numbers[None], [[law] for law in model.laws])
            cells = plan.pair_point[plan.move_pair] * (size + 1) + plan.move_target
            moves = summed(found.moves(plan), cells, size * (size + 1)).reshape(size, -1)
            totals = np.maximum(moves.sum(axis=1), 1e-300)
            self._next = moves[:, :-1] / totals[:, None]
            self._hours = summed(found.hours, plan.pair_point, size)[0] / totals

    def hidden(self, resolved: float, time: float) -> float:
        """A bound on the period of a beat that is shorter than `resolved` and may last until `time`, or 0."""
        if not self._sharp.any():
            return 0.0
        short = self._hours < resolved
        beats = self._hours * (self._sharp & short)
        if not beats.any():
            return 0.0
        blur = np.where(self._sharp, 0.0, np.minimum(self._hours / beats.max(), 30) ** 2)
        # The last factor bounds ℓ near `time` if the beat is never lost.
        keeps = short * np.exp(-blur - np.maximum(self._hours / time, 1e-14))
        lasts = np.linalg.solve(np.eye(len(beats)) - keeps[:, None] * self._next, beats)
        return (
            min(resolved, 2 * float(beats.sum())) if lasts.max() > min(time / 25, 1e12 * beats.max()) else 0.0
        )


def _is_sharp(law: AnyLaw) -> bool:
    if law.dist == "mixture":
        return any(_is_sharp(part) for part in law.laws)
    return law.dist in ("fixed", "empirical") or moment(law, 2) < 1.1 * law.mean**2
