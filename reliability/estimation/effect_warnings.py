"""What the tests on a system's failures found, as warnings and as assumptions for the report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from sojourn.reliability.estimation.drift.group_drift import Drift
from sojourn.reliability.estimation.drift.named_changes import named_season
from sojourn.reliability.estimation.effects.wear import AgeEffect
from sojourn.reliability.estimation.fitted_model import Assembled
from sojourn.reliability.estimation.group_fits import GroupFits
from sojourn.reliability.estimation.history.outages import HIDDEN, OPEN
from sojourn.reliability.estimation.modes import MOST_UNITS_APART, CategoryModes, grouped
from sojourn.reliability.estimation.notices import figure, notice, span
from sojourn.reliability.estimation.preventive_plan import plan_in_words, renewal_warnings
from sojourn.schemas.helpers.wording import counted, quoted
from sojourn.schemas.records import DATE_AND_LENGTH, DATES
from sojourn.schemas.results.common import Notice
from sojourn.schemas.system import System

_SOURCES = {"states": "the state log", "meters": "hour-meter readings", "rule": "the duty rule"}


def findings(
    drift: Drift, assembled: Assembled, effects: Sequence[AgeEffect], retired: Sequence[str]
) -> Iterator[Notice]:
    study = drift.study
    yield from _joint(study, assembled)
    yield from _differences(study, [c for c in assembled.categories if c.differ])
    for category in assembled.categories:
        yield from _wear(study, category)
    yield from renewal_warnings(study, assembled.renewal)
    for season in named_season(drift):
        effect = "The steady state uses the year's mean rate, and the outlook follows the season."
        yield notice(study.group.system, "season", f"{season.message} {effect}")
    if repeated := list(
        dict.fromkeys(e.category for e in effects if e.wear.shape < 1 and e.wear.significant)
    ):
        yield notice(
            study.group.system,
            "repeat-failures",
            f"In {quoted(repeated)}, a unit that has just failed is more likely to fail again than one that "
            "has run long (Weibull shape below 1). Repairs may not reach the cause. The forecast keeps the "
            "mean rate. Look at the units that fail repeatedly.",
        )
    if retired:
        yield notice(
            study.group.system,
            "retired-units",
            f"The forecast leaves out {quoted(retired)}, retired before the window's end. The hours and "
            "failures up to then still count in the fits.",
        )


def _joint(study: GroupFits, assembled: Assembled) -> Iterator[Notice]:
    found, system = study.coincidences, study.group.system
    if not found.significant:
        return
    covered = assembled.has_shocks or bool(system and system.common_causes)
    if assembled.has_shocks and study.shocks:
        effect = (
            f"The forecast includes them, as {counted(study.shocks.total.events, 'event')} that stopped "
            "several units together. More standby units do not guard against these: look for what the "
            "units share."
        )
    elif covered:
        effect = "The forecast uses your `common_causes` for them; compare these with the fitted rate."
    elif study.shocks is None:
        effect = "The outages did not overlap, so the forecast is unchanged. Look for what the units share."
    elif system is None:
        effect = "Look for what the units share."
    else:
        effect = (
            "The forecast treats the units as independent, and so shows too little down time. Allow for the "
            "common-cause failures in the model, as with `common_causes`."
        )
    yield notice(
        system,
        "common-cause",
        f"Units fail together: {counted(found.found, 'failure')} began {_closeness(study)} "
        f"another unit's, where chance would give about {figure(round(found.expected, 1))}. {effect}",
        serious=bool(system and study.shocks and not covered),
    )


def _closeness(study: GroupFits) -> str:
    hours = study.coincidences.window_hours
    return "on the same day as" if study.group.mostly(DATES) and hours < 24 else f"within {span(hours)} of"


def _differences(study: GroupFits, categories: list[CategoryModes]) -> Iterator[Notice]:
    if not categories:
        return
    group = study.group
    events = np.sum([study.events(c.selection) for c in categories if c.selection], axis=0)
    expected = np.zeros(group.size)
    for chosen in (c.selection for c in categories if c.selection):
        hours = group.exposure * study.units(chosen)
        expected += hours * study.events(chosen).sum() / hours.sum()
    worst = int(np.argmax((events - expected) / np.sqrt(expected + 1)))
    if all(category.apart for category in categories):
        effect = 'Each unit has its own rate there. To pool them, set `estimation.pool = "always"`.'
    else:
        if study.plant.estimation.pool == "always":
            why = "as the plant file asks"
        elif all(grouped(study, c.selection) for c in categories if c.selection and not c.apart):
            why = "as they have one `group`"
        else:
            why = "as duty rotates" if group.rotates else f"as there are over {MOST_UNITS_APART} units"
        effect = f'They are still pooled, {why}. For a rate per unit, set `estimation.pool = "never"`.'
    names = list(dict.fromkeys(category.name for category in categories))
    yield notice(
        group.system,
        "units-differ",
        f"The units' failure rates differ by more than chance in {quoted(names)}. The "
        f"worst is '{group.names[worst]}', with {counted(events[worst], 'failure')} where its hours would "
        f"give {figure(round(expected[worst], 1))}. {effect}",
    )


def _wear(study: GroupFits, category: CategoryModes) -> Iterator[Notice]:
    wear = category.wear
    if wear is None or wear.shape < 1:
        return
    if category.life:
        effect = 'The forecast uses that life. For a constant rate, set `estimation.wear = "warn"`.'
    elif wear.minimal and wear.kept.preventive:
        effect = (
            "Nothing in the log makes a unit younger, so there is no steady state, and the steady-state "
            "figures keep the window's mean rate. A slow change in load would look the same."
        )
    else:
        law = f'{{ dist = "weibull", shape = {wear.shape:.3g}, scale = {np.exp(wear.weibull.location):.4g} }}'
        mended = ' and `mended = "as-old"`' if wear.minimal else ""
        effect = (
            f"The forecast keeps a constant rate. To use the life, give a mode `failure = {law}`{mended}."
        )
    units = category.selection.units if category.selection else None
    subject = f"'{category.name}'" + (f" on {quoted(units, 3)}" if units else "")
    test = f"Weibull shape {wear.shape:.2f}, p = {wear.p_value:.1g}"
    if wear.too_regular:
        finding = (
            f"Failures in {subject} come more regularly than wear usually gives ({test}). If they are "
            "scheduled work, mark their rows with `planned`."
        )
    else:
        repair = "leaves a unit as old as it was (minimal" if wear.minimal else "renews the unit (perfect"
        repair = f"A repair {'probably ' * bool(wear.rival)}{repair} repair)."
        finding = (
            f"Units wear in {subject}: the chance of failing rises with the {wear.age_in_words} "
            f"({test}). {repair}"
        )
    yield notice(study.group.system, "wear", f"{finding} {effect}")


def assumptions(study: GroupFits, assembled: Assembled) -> Iterator[str]:
    """How the log was turned into this model, in sentences."""
    group, model = study.group, assembled.fitted.model if assembled.fitted else None
    sources = " and ".join(text for source, text in _SOURCES.items() if source in group.sources)
    shared = ", shared evenly because duty rotates" if group.rotates and "rule" in group.sources else ""
    yield (
        f"Failure rates come from {counted(group.while_running.sum(), 'failure')} in "
        f"{figure(group.running.hours.sum())} running hours, taken from {sources}{shared}. The future is "
        "taken to be like the observed window."
    )
    if apart := [category.name for category in assembled.categories if category.apart]:
        yield f"Each unit has its own failure rate in {quoted(apart)}."
    elif len(study.kinds) > 1:
        shared = "; ".join(quoted(kind, 3) for kind in [kind for kind in study.kinds if len(kind) > 1][:6])
        alike = f" These are taken to be alike: {shared}." if shared else ""
        yield (
            f"Each kind of unit has its own failure rates and repair times.{alike} To say which "
            "are alike, give `group` in `[units.NAME]`."
        )
    elif group.size > 1 and any(category.selection for category in assembled.categories):
        yield "The units share one fitted failure rate in each category."
    if hidden := int(np.count_nonzero(group.failures.counted & (group.failures.began == HIDDEN))):
        yield f"{counted(hidden, 'failure')} that tests or calls found on idle units are in no rate."
    still_open = int((group.failures.ending == OPEN).sum())
    censored = f" The fits allow for {counted(still_open, 'repair')} not yet finished." if still_open else ""
    if study.repairs_finished or not group.untimed.any():
        yield f"Repair times run {study.work.how}.{censored}"
    else:
        yield "The log has failure times alone, so the hours of repair count as running hours."
    if isinstance(model, System) and group.system:
        yield from _added(study, assembled, group.system, model)


def _added(study: GroupFits, assembled: Assembled, given: System, model: System) -> Iterator[str]:
    if own := list(dict.fromkeys(m.category for m in given.modes if m.failure or m.repair)):
        yield f"Distributions given for {quoted(own)} replace the fitted ones, and are taken as certain."
    if assembled.has_shocks:
        yield (
            f"Failures {_closeness(study)} another unit's are common-cause failures: "
            "they stop several units for one duration, and are left out of the units' own rates."
        )
    elif study.group.mostly(DATE_AND_LENGTH):
        yield "Without times of day, different units' outages are taken to overlap only by chance."
    elif not study.coincidences.significant:
        yield "The log shows no more failures together than chance would give."
    if given.standby == "fitted":
        yield f"From the state log, an idle unit fails at {model.standby_factor:.3g} times the running rate."
    if model.maintenance and not given.maintenance:
        yield plan_in_words(model.maintenance[0], assembled.renewal)
    if model.rotate_every and not given.rotate_every:
        yield "Duty rotates in the log, and is taken to do so weekly, so that the units wear alike."
    if model.maintenance and assembled.fitted and assembled.fitted.renewal_doubt:
        yield assembled.fitted.renewal_doubt
    if model.crew_delay and not given.crew_delay:
        yield f"From the log, work starts {span(model.crew_delay.mean)} after a call-out on average."
