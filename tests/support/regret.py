"""Advice on a synthetic log of a known plant, and what its best move really brings there."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import pandas as pd
from made_logs import plant_of, records

from sojourn.pipelines.analysis import Analysis
from sojourn.pipelines.config.plant_file import LoadedPlant
from sojourn.reliability.budget import Allowance
from sojourn.reliability.decisions.moves import standby_moves
from sojourn.reliability.edits import setting
from sojourn.reliability.solvers.simulation import work_orders
from sojourn.reliability.uncertainty import trials
from sojourn.schemas.results.log import RowCounts
from sojourn.schemas.system import System

YEAR = 8760


@dataclass(eq=False)
class TruePlant:
    """`told` is what the plant file says, and `untold` the rest of the truth, which wins a clash.

    With `earlier`, those rules held until the last three years of the log.
    """

    title: str
    told: dict
    untold: dict
    scenarios: list = field(default_factory=list)
    years: int = 10
    starts_logged: bool = False
    earlier: dict | None = None
    _known: dict = field(default_factory=dict)

    @cached_property
    def system(self):
        return System.model_validate({"name": "s", **self.told, **self.untold})

    def log(self, seed):
        hours = self.years * YEAR
        if self.earlier is None:
            orders = work_orders(self.system, hours, seed=seed)
        else:
            before = System.model_validate({"name": "s", **self.told, **self.untold, **self.earlier})
            change = hours - 3 * YEAR
            first = work_orders(before, change, seed=seed).dropna(subset="restored_at")
            later = work_orders(self.system, 3 * YEAR, seed=seed, purpose=1)
            later[["failed_at", "repair_started_at", "restored_at"]] += change
            orders = pd.concat([first, later], ignore_index=True)
        if self.system.shifts:
            # The model's time 0 is Monday 08:00, and the log's is Monday 00:00.
            orders[["failed_at", "repair_started_at", "restored_at"]] += 8
            hours += 8
        return records(hours, orders if self.starts_logged else orders.drop(columns="repair_started_at"))

    def advice(self, seed):
        """As in a report on the log."""
        rules = {"needed": None, **self.told}
        plant = plant_of(
            rules.pop("units"), rules.pop("needed"), plant={"scenarios": self.scenarios}, **rules
        )
        loaded = LoadedPlant(plant, Path("plant.toml"))
        log = self.log(seed)
        log = replace(log, counts=RowCounts(read=len(log.orders), accepted=len(log.orders)))
        return Analysis(loaded, rows=log, limited=False).advice["s"]

    def _measures(self, system):
        key = system.model_dump_json()
        if key not in self._known:
            self._known[key] = trials.tried([system], None, Allowance(), 1.0, 0.5).solution().measures
        return self._known[key]

    def outcome(self, move):
        """What the move is judged by, as estimated and in truth: money where there are prices, else hours."""
        before, after = self._measures(self.system), self._measures(self._obeyed(move))
        if move.gain_per_year is None:
            return move.down_hours_saved_per_year, before["down_hours_per_year"].value - after[
                "down_hours_per_year"
            ].value
        gain = after["profit_per_year"].value - before["profit_per_year"].value
        stated = next((s.get("cost_per_year", 0) for s in self.scenarios if s["name"] == move.name), 0)
        return move.net_gain_per_year or move.gain_per_year, gain - stated

    def _obeyed(self, move):
        """The true plant after a supervisor has read the move's name and done as it says."""
        system, name = self.system, move.name
        numbers = [float(text.replace(",", "")) for text in re.findall(r"(?<![\w'])\d[\d,]*\.?\d*", name)]
        names = re.findall(r"'([^']+)'", name)
        if move.kind == "unit":
            return next(one for one in standby_moves(system)[0] if one.name == name).edit(system)
        if move.kind == "scenario":
            changes = next(scenario["set"] for scenario in self.scenarios if scenario["name"] == name)
        elif name.startswith("Stop"):
            changes = {"maintenance": []}
        elif move.kind == "maintenance" and system.maintenance:
            clock = "in-service" if "in service" in name else "age" if "last renewal" in name else "running"
            changes = {"maintenance.planned.every": numbers[0], "maintenance.planned.clock": clock}
        elif move.kind == "maintenance":
            clock = "age" if "last renewal" in name else "running"
            plan = {
                "every": numbers[0],
                "duration": numbers[1],
                "clock": clock,
                "defer": system.needed < len(system.units),
            }
            changes = {"maintenance": [plan]}
        elif move.kind == "order":
            order = names or ("last-failed" if name.startswith("Drop") else "first-failed")
            changes = {"repair_order": order, "preempt": name.startswith("Interrupt")}
        elif move.kind == "call-out":
            changes = (
                {"shifts": [], "off_shift": "pause"} if "round the clock" in name else {"call_out": True}
            )
        elif move.kind == "spares":
            changes = {f"spares.{names[0]}.stock": int(numbers[-1])}
        elif move.kind == "test":
            changes = {"hidden.test_every": numbers[0]}
        else:
            changes = {"crews": system.crews if system.crews == "unlimited" else system.crews + 1}
        return setting(system, changes)(system)
