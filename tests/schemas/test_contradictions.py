"""Contradictory settings are refused with a message that names both."""

import pytest
from sample_systems import exponential, mode, weibull

from sojourn.schemas.base import checked
from sojourn.schemas.contradictions import require_complete
from sojourn.schemas.errors import InputError
from sojourn.schemas.system import System

SOUND = {"name": "pumps", "units": ["P1", "P2", "P3"], "needed": 2, "modes": [mode(0.01, 8, "seal")]}
PLAN = {"every": 500, "duration": 8}
WEAR = mode(weibull(900, 2), 8, "wear", mended="as-old")


def level(name, needed, **to):
    return {"name": name, "needed": needed, "to": to}


def read(**changes):
    return checked(System, SOUND | changes, "plant.toml")


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"needed": 4}, ["`needed` is 4", "`units` has only 3"]),
        ({"units": ["P1", "P2", "P1"]}, ["`units`", "'P1' twice"]),
        ({"modes": [mode(0.01, 8, units=["p2"])]}, ["`modes.repair.units`", "`units`", "Did you mean 'P2'"]),
        ({"modes": [mode(0.01, 8, units=[])]}, ["`modes.repair.units` is empty"]),
        ({"modes": [mode(0.01, 8), mode(0.02, 8, units=["P3"])]}, ["#1 and #2", "'repair'", "'P3'"]),
        ({"modes": [mode(0.01, 8, units=["P3"]), mode(0.02, 8)]}, ["#1 and #2", "'P3'"]),
        ({"modes": [mode(0.01, 8), mode(0.02, 8)]}, ["#1 and #2", "all units"]),
        ({"standby": "hot", "start_failure": 0.1}, ["`start_failure`", '`standby = "hot"`']),
        ({"preempt": True}, ["`preempt = true`", "`repair_order`"]),
        ({"repair_order": []}, ["`repair_order` is an empty list"]),
        ({"repair_order": ["P1", "P1"]}, ["`repair_order`", "'P1' twice"]),
        ({"needed": 3, "maintenance": [PLAN]}, ["`maintenance.planned.defer`", "`needed`"]),
        ({"maintenance": [PLAN | {"every": 0}]}, ["`maintenance.planned.every`"]),
        ({"common_causes": [{"rate": 1, "units": ["P1", "P2"], "size": 3}]}, [".size` is 3", "`units`"]),
        ({"common_causes": [{"rate": 1, "booked_as": {"seal": 0}}]}, ["booked_as` has no share"]),
        (
            {"common_causes": [{"rate": 1, "booked_as": {"seal": 1}}, {"rate": 1}]},
            ["`category`", "`booked_as`"],
        ),
        ({"demand": [level("peak", 4)]}, ["`demand.peak.needed` is 4", "`units`"]),
        ({"demand": [level("low", 1)]}, ["`demand.low.needed` is 1", "`needed` of 2"]),
        ({"demand": [level("low", 2, peek=1), level("peak", 3, low=1)]}, ["`demand.low.to`", "mean 'peak'"]),
        ({"demand": [level("low", 2, peak=1), level("peak", 3)]}, ["from 'peak' to 'low'"]),
        ({"demand": [level("low", 2, low=1)]}, ["`demand.low.to`", "own `name`"]),
        ({"demand": [level("low", 2), level("low", 3)]}, ["`demand`", "'low'"]),
        ({"shortfall": "down"}, ["`shortfall", "`demand`"]),
        ({"model": "two-unit"}, ["`model`", "`modes`"]),
        ({"parameters": {"lambda": 1}}, ["`parameters`", "`model`"]),
    ],
)
def test_refused_on_reading(changes, named):
    with pytest.raises(InputError) as error:
        read(**changes)
    assert [words for words in named if words not in str(error.value)] == []


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"modes": []}, ["no `modes`", "`logs`"]),
        ({"modes": [{"category": "seal", "failure": exponential(90)}]}, ["`modes.seal`", "`repair`"]),
        ({"modes": [mode({"dist": "fixed", "hours": 0}, 8)]}, ["`modes.repair.failure` is 0"]),
        ({"standby": "fitted"}, ['`standby = "fitted"`', "`logs`"]),
        ({"units": 3, "modes": [mode(0.01, 8, units=["P1"])]}, ["'P1'", "`units`"]),
        ({"money": {"cost_per_job": {"seals": 5}}}, ["`money.cost_per_job`", "`modes`", "mean 'seal'"]),
        ({"spares": {"motor": {"stock": 1, "lead_time": 9}}}, ["`spares`", "'motor'", "`modes`"]),
        (
            {"spares": {"planned": {"stock": 1, "lead_time": 9}}, "maintenance": [PLAN]},
            ["`spares`", "`maintenance`"],
        ),
        ({"repair_order": ["P9"]}, ["`repair_order`", "'P9'", "`units`"]),
        ({"common_causes": [{"rate": 1}]}, ["`common_causes.common-cause`", "`repair`", "`modes`"]),
        (
            {"start_failure": {"probability": 0.1, "category": "start"}},
            ["`start_failure`", "`modes`", "'P3'"],
        ),
        ({"modes": [WEAR]}, ['`mended = "as-old"`', "`maintenance`", "`horizon_hours`"]),
        ({"modes": [WEAR], "maintenance": [PLAN | {"units": ["P1"]}]}, ['`mended = "as-old"`']),
    ],
)
def test_accepted_until_the_fit_has_had_its_chance(changes, named):
    system = read(**changes)
    with pytest.raises(InputError, match=r"systems\.pumps") as error:
        require_complete(system)
    assert [words for words in named if words not in str(error.value)] == []


@pytest.mark.parametrize(
    "changes",
    [
        {"modes": [WEAR], "horizon_hours": 8760},
        {"modes": [WEAR], "maintenance": [PLAN]},
        {"modes": [mode(weibull(900, 1), 8, mended="as-old")]},
        {"modes": [mode(0.01, 8, units=["P1"]), mode(0.02, 8, units=["P2", "P3"])]},
        {"needed": 3, "maintenance": [PLAN | {"defer": False}]},
        {
            "common_causes": [{"rate": 1, "repair": 2, "booked_as": {"grid": 1}}],
            "money": {"cost_per_job": {"grid": 5}},
        },
    ],
)
def test_the_remedies_are_accepted(changes):
    assert require_complete(read(**changes)) is None
