"""Small processes for the solvers' tests, written as lists of arcs."""

import numpy as np

from sojourn.reliability.solvers.process import EVENT, Numbers, Process
from sojourn.reliability.solvers.regenerative.steady_state import long_run_and_mtsf


def build(up, arcs, laws=()):
    """Each arc is (source, target, number), then optionally its clock, then whether it keeps clocks."""
    rows = [(*arc, *(EVENT, True)[len(arc) - 3 :]) for arc in arcs]
    source, target, value, clock, keeps = (np.array(column) for column in zip(*rows, strict=True))
    process = Process(
        np.array(up, dtype=bool), source, target, clock, keeps, np.arange(len(rows)), np.ones(len(rows))
    )
    return process, Numbers(value[None].astype(float), [[law] for law in laws])


def markov(up, source, target, rates):
    """An all-exponential process from arrays."""
    count = len(source)
    process = Process(
        up,
        source,
        target,
        np.full(count, EVENT),
        np.ones(count, dtype=bool),
        np.arange(count),
        np.ones(count),
    )
    return process, Numbers(np.asarray(rates, dtype=float)[None], [])


def one_crew(rates, law):
    """State i has i units failed and fails at `rates[i]`. The last state is down."""
    count = len(rates)
    arcs = [(i, i + 1, rate) for i, rate in enumerate(rates)] + [(i + 1, i, 1, 0) for i in range(count)]
    return build([True] * count + [False], arcs, [law])


def independent(lengths, rising, falling):
    """Independent birth-and-death lines as one process, and its long-run shares, which are a product."""
    index = np.arange(np.prod(lengths))
    places = np.unravel_index(index, lengths)
    sources, targets, rates, log_shares = [], [], [], 0.0
    for line, (place, up, down) in enumerate(zip(places, rising, falling, strict=True)):
        lower = index[place < lengths[line] - 1]
        upper = lower + int(np.prod(lengths[line + 1 :]))
        sources += [lower, upper]
        targets += [upper, lower]
        rates += [np.full(len(lower), up), np.full(len(lower), down)]
        log_shares = log_shares + (place - (up > down) * (lengths[line] - 1)) * np.log(up / down)
    depth = sum(places)
    shares = np.exp(log_shares)
    return *markov(
        depth < 0.6 * depth.max(), *map(np.concatenate, (sources, targets, rates))
    ), shares / shares.sum()


def long_run(process, numbers):
    return long_run_and_mtsf(process, numbers, with_mtsf=False)[0]
