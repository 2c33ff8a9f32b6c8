"""The named options that `compare` sets side by side."""

from collections.abc import Iterator, Sequence

from sojourn.pipelines.analysis import Analysis
from sojourn.pipelines.config.settings import parse_settings
from sojourn.reliability.decisions.scenarios import scenario_edit
from sojourn.reliability.edits import setting
from sojourn.reliability.inputs import FittedModel
from sojourn.schemas.errors import InputError

_OF_CREWS = {"crews", "repair_order", "preempt", "shifts", "off_shift", "call_out"}
Named = tuple[str, FittedModel]


def studies_for(studies: Sequence[Analysis], changes: Sequence[str], system: str | None) -> list[Analysis]:
    """The studies as they are compared: each plant's one `system`, and a lone plant on its logged shifts."""
    if len({study.plant.currency for study in studies} - {""}) > 1:
        raise InputError(
            "the plants' prices are in different currencies. Convert them to one to compare them."
        )
    first, *others = (study.only(system) if system and study.plant.systems else study for study in studies)
    keys = [key for text in changes for key in parse_settings(text.split(";"))]
    keys = keys or [key for scenario in first.plant.scenarios for key in scenario.changes]
    return [first, *others] if others else [on_logged_shifts(first, keys)]


def options_of(studies: Sequence[Analysis], changes: Sequence[str]) -> dict[str, FittedModel]:
    """Every system of every study; then the first with each of `changes`, or if alone, with its scenarios."""
    named = [
        (study.title_of(name), fitted) for study in studies for name, fitted in study.known_models().items()
    ]
    for text in changes:
        first = studies[0].only_model()
        named.append((text, first.edited(setting(first.centre, parse_settings(text.split(";"))))))
    if len(named) == 1:
        named += _scenarios(studies[0])
    if len(named) == 1:
        raise InputError(
            f"{studies[0].source}: there is nothing to compare it with. Name a second model, give --with "
            "NAME=VALUE, or add [[scenarios]] to the plant file."
        )
    options: dict[str, FittedModel] = {}
    for place, (name, fitted) in enumerate(named, start=1):
        options[f"{name} ({place})" if name in options else name] = fitted
    return options


def on_logged_shifts(study: Analysis, keys: Sequence[str]) -> Analysis:
    """Where these keys change how crews work, put in the shifts that the log shows and the plant file lacks.

    The plain fit takes a wait for the next shift as a wait for a crew, which a second crew would shorten.
    """
    parts = {part for key in keys for part in key.split(".")}
    if not parts & _OF_CREWS or any("crew_delay" in key for key in (*keys, *study.loaded.settings)):
        return study
    return study.varied(on_shifts=True)


def _scenarios(study: Analysis) -> Iterator[Named]:
    [(name, fitted)] = study.models.items()
    for scenario in study.plant.scenarios:
        if scenario.system in (None, name):
            yield scenario.name, fitted.edited(scenario_edit(fitted.centre, scenario))
