"""The settings of a plant file that have no effect, beyond those that a system's own solution warns of."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from sojourn.reliability.edits import scenario_edit
from sojourn.reliability.findings import IdleKey
from sojourn.reliability.inputs import Model
from sojourn.reliability.wording.settings import no_effect
from sojourn.schemas.errors import InputError
from sojourn.schemas.plant import Plant
from sojourn.schemas.results.common import Notice
from sojourn.schemas.system import System

# Rules that a state table spells out for itself, but which still say how a log's hours are counted.
_OF_THE_LOG = ("standby", "when_down", "crews", "repair_order", "preempt", "interrupted")


def idle_settings(plant: Plant, models: Mapping[str, Model]) -> list[Notice]:
    """A warning for each, given the systems' complete `models`."""
    found = [no_effect(each, None) for each in _of_plant(plant)]
    for given in plant.systems:
        if model := models.get(given.name):
            keys = _of_system(plant, given, model) if isinstance(model, System) else _of_table(plant, given)
            found += [no_effect(each, given.name) for each in keys]
    return found


def _of_plant(plant: Plant) -> Iterator[IdleKey]:
    if not plant.systems:
        yield from (IdleKey(key, "no systems") for key in ("series", "scenarios") if getattr(plant, key))
    elif plant.series and plant.series.systems == ():
        yield IdleKey("series.systems", "empty list")
    for scenario in plant.scenarios:
        if "life_years" in scenario.model_fields_set and not scenario.investment:
            yield IdleKey(f"scenarios.{scenario.name}.life_years", "no investment")


def _of_table(plant: Plant, given: System) -> Iterator[IdleKey]:
    keys = ("rotate_every", *(() if plant.logs else _OF_THE_LOG))
    yield from (IdleKey(key, "table") for key in keys if given.departs(key))
    if given.money and given.money.holding_cost_per_year:
        yield IdleKey("money.holding_cost_per_year", "table")


def _of_system(plant: Plant, given: System, model: System) -> Iterator[IdleKey]:
    from sojourn.reliability.models.systems.no_effect import idle_entry_keys, idle_keys

    # What a mode or a plan says of ageing steers the fit of any life that is left to the log.
    if all(mode.failure for mode in given.modes) and len(given.modes) == len(model.modes):
        yield from idle_entry_keys(model.model_copy(update={"maintenance": given.maintenance}))
    for scenario in plant.scenarios:
        # A scenario that is in error is refused where it is weighed.
        with suppress(InputError):
            if scenario.system in (None, given.name):
                edited, place = scenario_edit(model, scenario)(model), f"scenarios.{scenario.name}.set"
                assert isinstance(edited, System)
                yield from [IdleKey(place, "unchanged")] * (edited == model)
                new = (each for each in idle_keys(edited) if _value(edited, each) != _value(model, each))
                yield from (each._replace(key=f"{place}.{each.key}") for each in new)


def _value(system: System, found: IdleKey) -> object:
    return getattr(system, found.key.partition(".")[0])
