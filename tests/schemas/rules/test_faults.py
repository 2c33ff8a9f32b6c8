"""Each error in a structure, in capacities or in shifts is named with its place and remedy."""

import pytest

from sojourn.schemas.base import checked
from sojourn.schemas.errors import InputError
from sojourn.schemas.rules.shifts import first_shift_hour, working_hours
from sojourn.schemas.system import System

UNITS = ["pump", "motor", "fan"]
DAY = {"days": "Mon-Fri", "from": "08:00", "to": "16:00"}
HIDDEN = {"failure": {"dist": "exponential", "mean": 9}, "test_every": 5}


def nested(depth):
    block = {"all": UNITS}
    for _ in range(depth - 1):
        block = {"any": [block]}
    return block


def system(**keys):
    return checked(System, {"name": "s", "units": UNITS, **keys}, "plant.toml")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "needed: this key is missing"),
        (
            {"structure": {"all": ["pmup", "motor", "fan"]}},
            "'pmup', which is not in `units`. Did you mean 'pump'",
        ),
        ({"structure": {"all": ["pump", "motor"]}}, "'fan' is in no block"),
        ({"structure": {"all": [{"name": "x", "needed": 4, "of": UNITS}]}}, "structure.all.x: `needed` is 4"),
        ({"structure": {"all": UNITS, "any": UNITS}}, "this one has `all`, `any`"),
        ({"structure": {"of": UNITS}}, "this one has `of`"),
        ({"structure": {"any": []}}, "`any` is empty"),
        ({"structure": {"any": [*UNITS, "fan"]}}, "'fan' twice"),
        ({"structure": {"all": [UNITS]}}, "structure.all.#1: should be a unit's name, or a block"),
        ({"structure": {"al": UNITS}}, "Did you mean 'all'"),
        ({"structure": nested(21)}, "nested over 20 deep"),
        ({"structure": nested(100_000)}, "nested over 20 deep"),
        ({"structure": {"any": [{"all": UNITS}] * 2000}}, "over 5,000 parts"),
        ({"units": 1001, "structure": {"any": list(range(1, 1002))}}, "limit of 1,000"),
        ({"structure": {"all": UNITS}, "needed": 1}, "`needed` and `structure` each say"),
        ({"needed_capacity": 1, "needed": 1}, "`needed` and `needed_capacity` each say"),
        ({"needed_capacity": 1}, "go together"),
        ({"needed_capacity": 1, "capacities": {"pump": 1, "fan": 1}}, "'motor' has no entry"),
        ({"needed_capacity": 4, "capacities": dict.fromkeys(UNITS, 1)}, "add up to only 3"),
        (
            {"needed": 1, "shifts": [DAY, {**DAY, "days": "Sun", "from": "22:00", "to": "9:00"}]},
            "overlap on Monday",
        ),
        ({"needed": 1, "shifts": [{**DAY, "days": "Mon-Fry"}]}, "shifts.#1.days: should be days"),
        ({"needed": 1, "shifts": [{**DAY, "to": "4pm"}]}, "shifts.#1.to: should be a time"),
        ({"needed": 1, "call_out": True}, "outside `shifts`"),
        ({"needed": 1, "hidden": {**HIDDEN, "beta": 1}}, "hidden.beta: should be less than 1"),
        (
            {
                "structure": {"all": ["pump", {"any": UNITS[1:]}]},
                "maintenance": [{"every": 9, "duration": 1}],
            },
            "down without 'pump'",
        ),
    ],
)
def test_an_error_is_named(keys, message):
    with pytest.raises(InputError) as caught:
        system(**keys)
    assert message in str(caught.value)


def test_the_deepest_nesting_is_allowed():
    assert system(structure=nested(20)).logic.essential.all()


def test_shifts_are_hours_from_the_first_of_the_week():
    late = {"days": "tuesday", "from": "16:00", "to": "0:30"}
    shifts = system(needed=1, shifts=[{**DAY, "days": "Tue, Sun"}, late]).shifts
    assert first_shift_hour(shifts) == 32
    assert working_hours(shifts) == ((0, 16.5), (120, 128))
