"""Scoring the outlooks that earlier runs issued, as their periods pass."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

from sojourn.reliability.estimation.history.group import Group
from sojourn.reliability.estimation.history.spans import HOUR_MS, Spans
from sojourn.reliability.outlook.record import happened, score
from sojourn.schemas.results.document import Results
from sojourn.schemas.results.outlook import COUNTED, Counted, Outcome, Outlook, PastOutlook, Spread

# Outlooks a day apart say the same, so one is followed in each such part of a period: 28 days of a year.
PARTS = 13
MOST_SCORED = 52
# The log must cover this share of a period for it to be scored.
_COVERED = 0.95

# A system's name and its description, so that an outlook for other units or rules is not held against it.
# Both are empty for a plant without systems.
_Subject = tuple[str, str]


@dataclass(frozen=True)
class _Issued:
    """An outlook's spreads, and the position of a run whose results hold them."""

    period: PastOutlook
    spreads: Mapping[Counted, Spread]
    run: int


def with_issued(
    results: Results, earlier: Sequence[Results], groups: Mapping[str, Group | None]
) -> tuple[Results, set[int]]:
    """The results with earlier outlooks scored in each `record`, and which `earlier` runs hold unscored ones.

    `earlier` is oldest first. `groups` has each system's history, and under "" that of units in no system.
    Results carry the outlooks that they scored, so those are scored again, on today's log, after their runs
    are gone. One that a gap in the log keeps from being scored is given up after a second period.
    """
    today, waiting = dict(_outlooks(results)), set()
    ends = [outlook.start for outlook in today.values() if outlook.start]
    for subject, followed in _followed([*earlier, results]).items():
        group, past = groups.get(subject[0]) if subject in today else None, []
        for issued in followed:
            start, to = issued.period.start, issued.period.to
            assert start and to
            if group and (outcomes := _outcomes(group, issued)):
                past.append(PastOutlook(start=start, to=to, outcomes=outcomes))
            elif not ends or max(ends) < to + (to - start):
                waiting.add(issued.run)
        if past:
            results = _recorded(results, subject[0], today[subject], past[-MOST_SCORED:])
    return results, waiting - {len(earlier)}


def _outlooks(results: Results) -> Iterator[tuple[_Subject, Outlook]]:
    if results.outlook:
        yield ("", ""), results.outlook
    for name, system in (results.systems or {}).items():
        if system.outlook:
            yield (name, system.description), system.outlook


def _followed(runs: Sequence[Results]) -> dict[_Subject, list[_Issued]]:
    """For each part of a period the first outlook, as its last run gave it. Earliest first."""
    chosen: dict[_Subject, dict[tuple[int, int], _Issued]] = {}
    for run, results in enumerate(runs):
        for subject, outlook in _outlooks(results):
            parts = chosen.setdefault(subject, {})
            for issued in _held_by(outlook, run):
                start, to = issued.period.start, issued.period.to
                if start and to and issued.spreads:
                    days = round((to - start) / timedelta(days=1))
                    part = (start.toordinal() // max(days // PARTS, 1), days)
                    if part not in parts or start <= (parts[part].period.start or start):
                        parts[part] = issued
    return {
        subject: sorted(parts.values(), key=lambda issued: (issued.period.start, issued.period.to))
        for subject, parts in chosen.items()
    }


def _held_by(outlook: Outlook, run: int) -> Iterator[_Issued]:
    for past in outlook.record.issued if outlook.record else ():
        yield _Issued(past, {name: outcome.forecast for name, outcome in past.outcomes.items()}, run)
    spreads = {name: spread for name in COUNTED if (spread := getattr(outlook, name))}
    yield _Issued(PastOutlook(start=outlook.start, to=outlook.to, outcomes={}), spreads, run)


def _outcomes(group: Group, issued: _Issued) -> dict[Counted, Outcome]:
    """Empty until the log covers the period."""
    start, end = group.calendar.time(issued.period.start), group.calendar.time(issued.period.to)
    if not 0 < start < end <= group.end:
        return {}
    spans = ((start, end), (max(2 * start - end, 0), start), (0, start))
    shares = [group.covered.within(Spans.between(*s)).hours.sum() * HOUR_MS / (end - start) for s in spans]
    if shares[0] < _COVERED or not shares[1]:
        return {}
    actual, last, whole = (happened(group, *span) for span in spans)
    return {
        name: Outcome(
            forecast=spread, actual=actual[name], last=last[name] / shares[1], average=whole[name] / shares[2]
        )
        for name, spread in issued.spreads.items()
        if name in actual
    }


def _recorded(results: Results, name: str, outlook: Outlook, past: list[PastOutlook]) -> Results:
    if not outlook.record:
        return results
    outcomes = {key: [each.outcomes[key] for each in past if key in each.outcomes] for key in COUNTED}
    # The issued ranges are on record as they were, so nothing widens them.
    scores = {
        key: score(found).model_copy(update={"widened": 1.0}) for key, found in outcomes.items() if found
    }
    record = outlook.record.model_copy(update={"issued": past, "issued_scores": scores})
    outlook = outlook.model_copy(update={"record": record})
    if not name:
        return results.model_copy(update={"outlook": outlook})
    systems = dict(results.systems or {})
    systems[name] = systems[name].model_copy(update={"outlook": outlook})
    return results.model_copy(update={"systems": systems})
