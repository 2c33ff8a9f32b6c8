"""State tables for tests, and a plain Markov chain that solves them without any of sojourn's code."""

import itertools
import tomllib

import numpy as np

from sojourn.schemas.base import checked
from sojourn.schemas.state_table import StateTable

ONE_UNIT = """
name = "one unit"
[parameters]
lambda = 0.002
mu = 0.1
g = { dist = "exponential", rate = "mu" }
[jobs]
repair = "g"
[states.running]
rates = { failed = "lambda" }
[states.failed]
status = "down"
ends = { repair = "running" }
"""


def typed(data):
    """A table from TOML text or from what that parses to."""
    return checked(StateTable, tomllib.loads(data) if isinstance(data, str) else data, "t.toml")


def values(solution):
    return {key: measure.value for key, measure in solution.measures.items()}


def random_table(seed, *, phases=1, at_once=1, restart=False, forward=False, stretch=1.0):
    """The data of a random diagram whose jobs are sums of up to `phases` exponential stages.

    A ring of moves keeps it connected. With `forward`, a job goes on only into later states.
    """
    rng = np.random.default_rng(seed)
    size = int(rng.integers(4, 8))
    parameters, jobs, states = {}, {}, {}
    for name, category in (("a", "service"), ("b", "repair"), ("c", "repair")):
        shape, mean = int(rng.integers(min(2, phases), phases + 1)), stretch * 10 ** rng.uniform(0, 1.3)
        law = {"dist": "gamma", "shape": shape} if phases > 1 else {"dist": "exponential"}
        parameters[f"g{name}"] = law | {"mean": mean}
        jobs[name] = {"law": f"g{name}", "category": category, "crews": int(rng.integers(1, 3))}

    def move(source, target, **keys):
        again = bool(rng.random() < 0.25 or (forward and target <= source))
        return keys | {"restart": again, "cost": float(rng.integers(0, 50))}

    for i in range(size):
        state = states[f"s{i}"] = {"rates": {}, "ends": {}, "cost_per_hour": rng.uniform(0, 3) / stretch}
        if i == size - 1 or (i and rng.random() < 0.25):
            state["status"] = "down"
        elif i and rng.random() < 0.3:
            state |= {"capacity": rng.uniform(0.2, 0.9), "reward_per_hour": 2 / stretch}
        for j in sorted({(i + 1) % size, *rng.integers(0, size, 1).tolist()}):
            state["rates"][f"s{j}"] = move(i, j, rate=10 ** rng.uniform(-2, -0.7) / stretch)
        for job in rng.permutation(list(jobs))[: rng.integers(0, at_once + 1) if i else 0].tolist():
            one, other = rng.choice(size, 2, replace=False).tolist()
            chance = rng.uniform(0.1, 0.9)
            state["ends"][job] = {
                f"s{one}": move(i, one, probability=chance),
                f"s{other}": move(i, other, probability=1 - chance),
            }
    money = {
        "revenue_per_up_hour": 100 / stretch,
        "cost_per_busy_hour": {"service": 5 / stretch, "repair": 7 / stretch},
        "cost_per_job": 11,
        "cost_per_visit": 13,
        "cost_per_system_failure": 17,
    }
    return {"restart": restart, "parameters": parameters, "jobs": jobs, "money": money, "states": states}


def _stages(data, job):
    law = data["parameters"][data["jobs"][job]["law"]]
    return law.get("shape", 1), law.get("shape", 1) / law["mean"]


def _transitions(data):
    """(from, to, rate, move, job ended) between pairs of a state and the stage of each of its jobs."""
    states = data["states"]
    for name, state in states.items():
        for stages in itertools.product(*(range(_stages(data, job)[0]) for job in state["ends"])):
            now = dict(zip(state["ends"], stages, strict=True))
            ways = [(target, move["rate"], move, None) for target, move in state["rates"].items()]
            for job, stage in now.items():
                count, rate = _stages(data, job)
                if stage + 1 < count:
                    yield (name, stages), (name, tuple((now | {job: stage + 1}).values())), rate, None, None
                else:
                    ways += [(to, rate * m["probability"], m, job) for to, m in state["ends"][job].items()]
            for target, rate, move, ended in ways:
                kept = {} if move["restart"] or data["restart"] else now | {ended: 0}
                after = tuple(kept.get(job, 0) for job in states[target]["ends"])
                yield (name, stages), (target, after), rate, move, ended


def plain_chain(data):
    """The generator of a `random_table` with each stage as a state, each one's own state, and the moves."""
    moves = list(_transitions(data))
    index = {key: i for i, key in enumerate(dict.fromkeys(move[0] for move in moves))}
    generator = np.zeros((len(index), len(index)))
    for source, target, rate, *_ in moves:
        generator[index[source], index[target]] += rate
        generator[index[source], index[source]] -= rate
    own = [data["states"][name] for name, _ in index]
    return generator, own, [(index[source], index[target], *rest) for source, target, *rest in moves]


def plain_measures(data):
    """The measures of a `random_table`, from their definitions."""
    generator, own, moves = plain_chain(data)
    jobs, money, size = data["jobs"], data["money"], len(own)
    up = np.array([state.get("status") != "down" for state in own])
    share = np.linalg.solve(np.vstack([generator.T[1:], np.ones(size)]), np.eye(size)[-1])
    crews = [sum(jobs[job]["crews"] for job in state["ends"]) for state in own]
    flows = [(i, j, share[i] * rate, move, ended) for i, j, rate, move, ended in moves if move]
    failures = sum(flow for i, j, flow, *_ in flows if up[i] and not up[j])
    found = {
        "mtsf_hours": np.linalg.solve(-generator[up][:, up], np.ones(up.sum()))[0],
        "availability": share[up].sum(),
        "unavailability": share[~up].sum(),
        "capacity": share @ (up * [state.get("capacity", 1) for state in own]),
        "failures_per_year": failures * 8760,
        "mean_down_hours": share[~up].sum() / failures,
        "visits_per_hour": sum(flow * max(crews[j] - crews[i], 0) for i, j, flow, *_ in flows),
    }
    profit = money["revenue_per_up_hour"] * found["capacity"] - money["cost_per_system_failure"] * failures
    profit -= money["cost_per_visit"] * found["visits_per_hour"]
    profit += share @ [state.get("reward_per_hour", 0) - state["cost_per_hour"] for state in own]
    profit -= sum(flow * move["cost"] for _, _, flow, move, _ in flows)
    for category, price in money["cost_per_busy_hour"].items():
        mine = {name: job["crews"] for name, job in jobs.items() if job["category"] == category}
        busy = found[f"busy.{category}"] = share @ [sum(mine.get(job, 0) for job in s["ends"]) for s in own]
        done = found[f"jobs_per_hour.{category}"] = sum(flow for _, _, flow, _, job in flows if job in mine)
        profit -= price * busy + money["cost_per_job"] * done
    return found | {"profit_per_hour": profit}
