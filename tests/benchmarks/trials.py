"""One timed piece of work, in a process of its own: `trials.py NAME ARG...` prints its times and answers.

Imports happen before the clock starts. The whole process is timed from outside, by `speed.py`.
"""

import gc
import json
import shutil
import sys
import time
import tomllib
from importlib import import_module
from pathlib import Path

import workloads

TRIALS = {}


def trial(function):
    TRIALS[function.__name__] = function
    return function


def timed(function, *args, **keywords):
    # Or a search through what the imports left would fall into one timing or another by chance.
    gc.freeze()
    start = time.process_time()
    result = function(*args, **keywords)
    return time.process_time() - start, result


def answers(solution):
    return {key: solution.measures[key].value for key in ("unavailability", "mtsf_hours")}


def engine_with_imports_done():
    """Solve a model of another structure first, so that late imports are not taken for solving."""
    from sojourn.reliability import engine
    from sojourn.schemas.system import System

    import_module("sojourn.reliability.solvers.stationary.bicgstab")
    engine.solve(System.model_validate({**workloads.TWO_OF_THREE, "units": 5, "needed": 1, "standby": 0.5}))
    return engine


@trial
def solve_plant(file):
    from sojourn.schemas.plant import Plant

    engine = engine_with_imports_done()
    [system] = Plant.model_validate(tomllib.loads(Path(file).read_text())).systems
    seconds, solution = timed(engine.solve, system)
    assert solution.method == "exact"
    return {"seconds": seconds, **answers(solution)}


@trial
def storm(file, settings):
    import stormpy

    queries = 'LRA=? ["down"]; T=? [F "down"]'
    if file.endswith(".drn"):
        building, model = timed(stormpy.build_model_from_drn, file)
        properties = stormpy.parse_properties(queries)
    else:
        program = stormpy.parse_prism_program(file, prism_compatibility=True)
        properties = stormpy.parse_properties(queries, program)
        building, model = timed(stormpy.build_model, program, properties)
    options = {
        "only_initial_states": True,
        "environment": stormpy.Environment() if settings == "fast" else None,
    }
    solving, found = timed(lambda: [stormpy.model_checking(model, one, **options) for one in properties])
    down, mtsf = (float(result.get_value(model.initial_states[0])) for result in found)
    return {"seconds": building + solving, "solving": solving, "unavailability": down, "mtsf_hours": mtsf}


def two_of_three():
    from sojourn.schemas.system import System

    # In RePyability a unit goes on running while its group is down.
    return System.model_validate({**workloads.TWO_OF_THREE, "when_down": "run"})


@trial
def solve_two_of_three():
    seconds, solution = timed(engine_with_imports_done().solve, two_of_three())
    return {"seconds": seconds, **answers(solution)}


@trial
def simulate_two_of_three():
    from sojourn.reliability import engine

    loading = timed(engine.simulate, two_of_three(), seed=1, precision=0.5)[0]
    seconds, solution = timed(engine.simulate, two_of_three(), precision=0.01)
    return {"seconds": seconds, "loading": loading, **answers(solution)}


@trial
def repyability(expected):
    import surpyval
    from repyability import RepairableRBD

    group = {
        "reliability": surpyval.Exponential.from_params([1e-3]),
        "repairability": surpyval.LogNormal.from_params([3, 1]),
        "standby": {"units": 3, "k": 2},
    }
    diagram = RepairableRBD([("in", "group"), ("group", "out")], {"group": group}, repair_crews=1)
    seconds, result = timed(
        diagram.availability,
        1e6,
        mc_samples=50,
        tolerance=0.01 * float(expected),
        max_samples=100_000,
        seed=1,
        curve_points=10,
    )
    return {"seconds": seconds, "unavailability": 1 - result.mean_availability_interval().estimate}


@trial
def solve_lattice():
    from sojourn.reliability.models.tables import TableBuilder

    source, target, rate, down = workloads.lattice()

    def build():
        builder = TableBuilder("lattice")
        builder.states(range(len(down)), down)
        builder.rates(source, target, rate)
        return builder.build()

    engine = engine_with_imports_done()
    building, table = timed(build)
    solving, solution = timed(engine.solve, table)
    return {"seconds": building + solving, "solving": solving, **answers(solution)}


@trial
def sweep_four_unit():
    from sojourn.pipelines import published
    from sojourn.reliability import engine
    from sojourn.reliability.decisions.what_if import SweptParameter, sweep
    from sojourn.reliability.edits import setting
    from sojourn.reliability.inputs import FittedModel

    engine.solve(published.load("workload"))
    one, table = timed(published.load, "four-unit")
    one += timed(engine.solve, table)[0]
    rates = [1e-5 + 1e-7 * step for step in range(1000)]
    seconds, found = timed(sweep, FittedModel(table), SweptParameter("lambda12", rates))
    alone = engine.solve(setting(table, {"lambda12": rates[400]})(table))
    return {"seconds": seconds, "one": one, "alone": answers(alone), **answers(found.points[400])}


@trial
def demo_draws(folder):
    from sojourn.pipelines.analysis import open_model

    fitted = open_model(workloads.ROOT / "data" / "demo" / "plant.toml", {}, Path(folder)).only_model()
    engine = engine_with_imports_done()
    one = timed(engine.solve, fitted.centre)[0]
    seconds, batch = timed(lambda: engine.solve_many([fitted.drawn(index) for index in range(1000)]))
    alone = answers(engine.solve(fitted.drawn(400)))
    return {"seconds": seconds, "one": one, "alone": alone, **{key: batch[key][400] for key in alone}}


@trial
def import_more(folder):
    from sojourn.pipelines.config.plant_file import load_plant
    from sojourn.pipelines.ingestion import import_exports

    loaded, out, more = (
        load_plant(Path(folder, "plant.toml")),
        Path(folder, "grown"),
        Path(folder, "orders-2.csv"),
    )
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir()
    first, before = timed(import_exports, loaded.plant, loaded.folder, out)
    workloads.write_orders(more, 1000, start="2026-01-01", years=0.02, first_id=10**8)
    seconds, after = timed(import_exports, loaded.plant, loaded.folder, out)
    more.unlink()
    assert after.fingerprint != before.fingerprint
    return {"seconds": seconds, "one": first}


@trial
def prepare(what, path, *args):
    """Inputs are made in a process of their own, as a child's peak memory starts from its parent's."""
    if what == "lattice":
        workloads.write_lattice_drn(Path(path))
        return workloads.lattice_answers()
    workloads.write_big_plant(Path(path), int(args[0]))
    return {}


if __name__ == "__main__":
    print(json.dumps(TRIALS[sys.argv[1]](*sys.argv[2:])))
