"""Advice answers to the report's warnings, and gives no verdict where the log cannot tell."""

from dataclasses import replace

import pytest
from pumps import pumps, uncertain_pumps

from sojourn.reliability.decisions.advice import advice_for
from sojourn.reliability.decisions.objections import objections_to
from sojourn.reliability.decisions.what_if import SweptParameter, break_even, compare, sweep
from sojourn.reliability.edits import setting
from sojourn.reliability.inputs import FittedModel
from sojourn.reliability.uncertainty.forecast import forecast
from sojourn.schemas.plant import Scenario
from sojourn.schemas.results.common import Notice

EVERY = "maintenance.planned.every.mean"


def advise(system, warnings=()):
    fitted, offer = FittedModel(system), Scenario.model_validate({"name": "offer", "set": {"crews": 3}})
    against = list(objections_to(system, system, warnings))
    return advice_for(fitted, forecast(fitted), [offer], "", objections=against)


def crowding(serious):
    return Notice(code="more-jobs-than-crews", message="", system="pumps", serious=serious)


@pytest.mark.parametrize(
    ("rules", "warnings", "words"),
    [
        ({"draft": True}, [], "`draft = true`"),
        ({}, [crowding(True)], "`crews`"),
        ({}, [Notice(code="standby-rate", message="", system="pumps", serious=True)], "`standby`"),
    ],
)
def test_an_unsound_model_gives_no_advice_and_says_what_to_settle(rules, warnings, words):
    advice = advise(pumps(**rules), warnings)
    assert advice.best is None
    assert words in advice.summary
    assert [(move.kind, move.verdict) for move in advice.moves] == [
        ("scenario", "unclear"),
        ("repair", "unclear"),
    ]


def test_a_slight_contradiction_stops_only_the_moves_that_rest_on_that_rule():
    advice = advise(pumps(), [crowding(False)])
    assert {move.kind: move.verdict for move in advice.moves} == {
        "unit": "better",
        "scenario": "unclear",
        "repair": "better",
    }


def test_another_systems_warning_does_not_count():
    assert not advise(pumps(), [crowding(True).model_copy(update={"system": "fans"})]).settle_first


@pytest.fixture(scope="module")
def untold():
    every, duration = ({"dist": "exponential", "mean": mean} for mean in (2000, 30))
    fitted = uncertain_pumps(maintenance=[{"every": every, "duration": duration, "renews": False}])[0]
    return replace(fitted, renewal_doubt="The log cannot tell.")


def test_compare_gives_no_verdict_on_the_interval_but_does_on_the_duration(untold):
    changes = {"rarer": {EVERY: 4000}, "quicker": {"maintenance.planned.duration.mean": 10}}
    options = {name: untold.edited(setting(untold.centre, change)) for name, change in changes.items()}
    found = compare({"today": untold, **options})
    assert found.options[1].message.startswith("No verdict")
    assert found.options[2].message.startswith("Down time is lower")
    assert [(notice.code, notice.system) for notice in found.warnings] == [
        ("preventive-effect-unknown", "rarer")
    ]


def test_sweep_and_break_even_warn(untold):
    certain = replace(untold, inputs=())
    assert not sweep(certain, SweptParameter("crews", [1, 2])).warnings
    for found in (sweep(certain, SweptParameter(EVERY, [1e3, 4e3])), break_even(certain, EVERY, "mtsf", 4e4)):
        assert [notice.code for notice in found.warnings] == ["preventive-effect-unknown"]


def test_the_sensitivity_to_the_interval_is_left_blank(untold):
    found = {item.key: item for item in advice_for(untold, forecast(untold, work=0), [], "").sensitivities}
    assert (found[EVERY].down_hours_per_year, found[EVERY].note) == (None, "The log cannot tell.")
    assert found["maintenance.planned.duration.mean"].down_hours_per_year > 0
