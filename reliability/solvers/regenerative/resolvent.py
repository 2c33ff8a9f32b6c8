"""What happens during a job whose duration is a mixture of exponentials, if no state can be met twice.

For one of rate μ the hours in each state are a row of the resolvent (μI − Q)⁻¹, and the chances of ending
there are μ times those. Q is triangular, so one pass gives them, without integration or subtraction.
"""

from collections.abc import Sequence

import numpy as np

from sojourn.reliability.solvers.indexing import chunks, summed
from sojourn.reliability.solvers.metering import tally
from sojourn.reliability.solvers.regenerative.regeneration_points import SubordinatedChain
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.laws import AnyLaw


def exponential_parts(laws: Sequence[AnyLaw]) -> Floats | None:
    """The weights and rates of mixtures of equally many exponentials, as [2, set, part]; else None."""
    found: list[tuple[Sequence[float], list[float]]] = []
    for law in laws:
        if law.dist != "mixture":
            return None
        rates = [part.rate for part in law.laws if part.dist == "exponential" and part.rate]
        if len(rates) < len(law.laws) or (found and len(rates) != len(found[0][1])):
            return None
        found.append((law.weights, rates))
    weights, rate = np.array(found).transpose(1, 0, 2)
    return np.array([weights / weights.sum(axis=1, keepdims=True), rate])


def by_resolvent(job: SubordinatedChain, parts: Floats, rates: Floats, out: Floats) -> Floats:
    """The chance of ending in each pair and the hours in it, for `rates[set, step]` and `out[set, pair]`."""
    assert job.level is not None
    weights, ending = parts
    order = job.level.argsort(kind="stable")
    levels = np.split(order, job.level[order].searchsorted(np.arange(1, job.depth)))
    # The pairs that a level's steps lead to, and which of them each step does.
    reached = [np.unique(job.target[steps], return_inverse=True) for steps in levels]
    found = np.empty((2, *out.shape))
    for sets in chunks(len(out), ending.shape[1] * (out.shape[1] + len(order)), budget=1e6):
        hours = 1 / (ending[sets, :, None] + out[sets, None])
        tally(calls=20 + 12 * len(levels), cells=6 * hours.size + 8 * ending[sets].size * len(order))
        for steps, (pairs, target) in zip(levels, reached, strict=True):
            flows = hours.take(job.source[steps], axis=2) * rates[sets, None, steps]
            arriving = summed(flows.reshape(ending[sets].size, -1), target, len(pairs))
            hours[:, :, pairs] *= arriving.reshape(*flows.shape[:2], -1)
        shares = np.stack([weights[sets] * ending[sets], weights[sets]], axis=1)
        found[:, sets] = (shares @ hours).swapaxes(0, 1)
    return found
