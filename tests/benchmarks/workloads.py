"""The synthetic inputs of the speed benchmark."""

import re
import tomllib
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
LARGE_CASE = ROOT.parent / "shared" / "cases" / "large-9-of-12-exponential.toml"
TWO_OF_THREE = {
    "name": "two of three",
    "units": 3,
    "needed": 2,
    "modes": [
        {
            "category": "repair",
            "failure": {"dist": "exponential", "rate": 1e-3},
            "repair": {"dist": "lognormal", "mu": 3, "sigma": 1},
        }
    ],
}
UNITS = 200
_REPAIRS = {"gamma": 'dist = "gamma", shape = 2', "lognormal": 'dist = "lognormal", sigma = 1'}


def large_case_with(dist, file):
    """The 9-of-12 plant with another family of repair laws, of the same means."""
    text = re.sub(
        r'repair = \{ dist = "exponential", rate = (\S+) \}',
        lambda match: f"repair = {{ {_REPAIRS[dist]}, mean = {1 / float(match[1])} }}",
        LARGE_CASE.read_text(),
    )
    file.write_text(text)
    return file


def prism_program(plant_file):
    """The plain chain of a hot-standby plant with one crew: a state is the queue of (unit, category)."""
    [system] = tomllib.loads(plant_file.read_text())["systems"]
    places = range(len(system["units"]) - system["needed"] + 1)
    modes = system["modes"]
    lines = ["ctmc", "module plant", *(f"q{place}: [0..{len(modes)}] init 0;" for place in places)]
    move_up = " & ".join(f"(q{place}'={f'q{place + 1}' if place < places[-1] else 0})" for place in places)
    for job, mode in enumerate(modes, start=1):
        same_unit = [other for other, m in enumerate(modes, start=1) if m["units"] == mode["units"]]
        for place in places:
            guard = [f"q{place}=0", *([f"q{place - 1}>0"] if place else [])]
            guard += [f"(q{ahead}<{same_unit[0]} | q{ahead}>{same_unit[-1]})" for ahead in range(place)]
            lines.append(f"[] {' & '.join(guard)} -> {mode['failure']['rate']}: (q{place}'={job});")
        lines.append(f"[] q0={job} -> {mode['repair']['rate']}: {move_up};")
    return "\n".join([*lines, "endmodule", f'label "down" = q{places[-1]}>0;', ""])


def lattice():
    """100,000 states on five axes, each move at its own random rate: (source, target, rate, down)."""
    rng = np.random.default_rng(9)
    states = np.arange(10**5)
    levels = states[:, None] // 10 ** np.arange(5) % 10
    source, target, rate = [], [], []
    for axis in range(5):
        for step, typical in ((1, 0.006), (-1, 0.01)):
            movable = states[(levels[:, axis] + step >= 0) & (levels[:, axis] + step < 10)]
            source.append(movable)
            target.append(movable + step * 10**axis)
            rate.append(np.round(typical * rng.uniform(0.5, 1.5, len(movable)), 7))
    order = np.lexsort((np.concatenate(target), np.concatenate(source)))
    return (*(np.concatenate(column)[order] for column in (source, target, rate)), levels.sum(axis=1) >= 18)


def lattice_answers():
    """Unavailability and MTSF by the power method, run until nothing changes in the 14th digit."""
    source, target, rate, down = lattice()
    # With every failure led back to the start, the time between failures is the MTSF.
    renewed = _stationary(source, np.where(down[target], 0, target), rate, len(down))
    return {
        "unavailability": _stationary(source, target, rate, len(down))[down].sum(),
        "mtsf_hours": 1 / (renewed[source] * rate)[down[target]].sum(),
    }


def _stationary(source, target, rate, size):
    from scipy.sparse import csr_array

    leaving = np.bincount(source, rate, size)
    step = csr_array((rate / leaving[source], (target, source)), shape=(size, size))
    visits = np.eye(1, size)[0]
    while True:
        before, visits = visits, 0.1 * visits + 0.9 * (step @ visits)
        if np.abs(visits - before).sum() < 1e-15:
            return visits / leaving / (visits / leaving).sum()


def write_lattice_drn(file):
    """The lattice in Storm's explicit format."""
    source, target, rate, down = lattice()
    ends = np.searchsorted(source, np.arange(len(down) + 1))
    lines = ["@type: CTMC", "@parameters", "", "@reward_models", "", "@nr_states", str(len(down)), "@model"]
    for state, moves in enumerate(map(slice, ends, ends[1:])):
        label = " init" if state == 0 else " down" if down[state] else ""
        lines += [f"state {state} !{rate[moves].sum():.7f}{label}", "\taction 0"]
        lines += [f"\t\t{to} : {at}" for to, at in zip(target[moves], rate[moves], strict=True)]
    file.write_text("\n".join(lines) + "\n")


def write_orders(file, rows, *, start="2004-01-01", years=20.0, first_id=0):
    """Work orders of independent units, each down about 1% of the time."""
    import pyarrow as pa
    import pyarrow.csv

    rng = np.random.default_rng(first_id)
    each = rows // UNITS
    # More than are kept, so that every unit is still at work when the log ends.
    shape = (UNITS, each + 20 + int(5 * each**0.5))
    cycle = years * 8760 * 3600 / each
    category = rng.choice(3, shape, p=[0.6, 0.3, 0.1])
    lasting = np.ceil(0.004 * cycle * np.array([1, 2, 5])[category] * rng.lognormal(0, 0.8, shape))
    restored = np.cumsum(np.ceil(rng.exponential(0.99 * cycle, shape)) + lasting, axis=1).ravel()
    failed = restored - lasting.ravel()
    order = np.argsort(failed)[:rows]
    origin = np.datetime64(start, "s")
    table = {
        "id": first_id + np.arange(rows),
        "unit": pa.array([f"P{unit + 1:03}" for unit in range(UNITS)]).take(order // shape[1]),
        "category": pa.array(["service", "repair", "replacement"]).take(category.ravel()[order]),
        "failed_at": origin + failed[order].astype("timedelta64[s]"),
        "restored_at": origin + restored[order].astype("timedelta64[s]"),
    }
    pyarrow.csv.write_csv(pa.table(table), file, pyarrow.csv.WriteOptions(quoting_style="none"))


def write_big_plant(folder, rows):
    folder.mkdir()
    write_orders(folder / "orders-1.csv", rows)
    (folder / "plant.toml").write_text(
        f"""name = "Synthetic fleet of pumps"
[[logs]]
path = "orders-*.csv"
[[systems]]
name = "pumps"
units = {UNITS}
needed = {UNITS - 8}
standby = "hot"
crews = "unlimited"
when_down = "run"
money = {{ revenue_per_up_hour = 1000, cost_per_job = 20 }}
"""
    )
