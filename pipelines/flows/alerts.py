"""What is worth an alert, and sending each change once to each destination."""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path

from sojourn.pipelines.config.plant_file import SCHEDULE_REFUSED
from sojourn.pipelines.flows.delivery import Message, send
from sojourn.pipelines.flows.limits import crossings
from sojourn.reports.terminal import printable
from sojourn.schemas.operations import FAILED, NO_DATA, Alerts, Status, seconds
from sojourn.schemas.results.document import Results

TITLE_LENGTH = 160
_log = logging.getLogger(__name__)


def concerns(status: Status, results: Results | None, now: datetime) -> dict[str, str]:
    """What is wrong now. A failed run has no results, so what was wrong with the last ones still stands."""
    alerts = status.alerts
    if not alerts:
        return {}
    if results is None:
        found = {key: text for key, text in status.concerns.items() if key != FAILED}
        if status.failure and alerts.on_failure:
            found = {FAILED: f"The run failed: {status.failure.reason}", **found}
        return found
    found = dict(item for limit in alerts.limits for item in crossings(limit, results))
    if alerts.on_failure:
        found |= {
            notice.code: notice.message for notice in results.warnings if notice.code == SCHEDULE_REFUSED
        }
    quiet = (now - status.data_at).total_seconds() if status.data_at else 0.0
    if alerts.no_data_for and quiet > seconds(alerts.no_data_for):
        found[NO_DATA] = f"No new data has come for over {alerts.no_data_for}."
    return found


def unset_variables(alerts: Alerts) -> list[str]:
    return [name for name in alerts.url_env if not os.environ.get(name, "").strip()]


def tell(status: Status, report: Path) -> dict[str, dict[str, str]]:
    """Send each destination what has changed since it was last reached, and return what each now knows.

    One that cannot be reached is tried again after the next run, and the others hear nothing twice.
    """
    if not status.alerts:
        return {}
    told = dict(status.told)
    for name in unset_variables(status.alerts) if status.concerns else ():
        _log.warning("warning: %s: no alert can be sent, as %s is not set.", printable(status.plant), name)
    for destination, url in _destinations(status.alerts):
        known = told.get(destination, {})
        if known.keys() == status.concerns.keys():
            continue
        if fault := send(url, _message(status, known, report)):
            _log.warning("warning: %s: the alert to %s %s", printable(status.plant), destination, fault)
        else:
            told[destination] = status.concerns
    return told


def _destinations(alerts: Alerts) -> Iterator[tuple[str, str]]:
    """Each URL, under a name that gives nothing of it away."""
    for name in alerts.url_env:
        urls = re.split(r"[\s,]+(?=[A-Za-z0-9]+://)", os.environ.get(name, "").strip())
        yield from ((f"{name} #{position}", url) for position, url in enumerate(urls, 1) if url)


def _message(status: Status, known: Mapping[str, str], report: Path) -> Message:
    new = [text for key, text in status.concerns.items() if key not in known]
    over = [f"No longer so: {text}" for key, text in known.items() if key not in status.concerns]
    still = [f"Still so: {text}" for key, text in known.items() if key in status.concerns]
    gist = new[0] if new else over[0] if still else "All is well again."
    last = f"{'The last good report is kept' if status.failure else 'Report'}: {report}"
    return Message(
        title=printable(f"sojourn: {status.plant[:60]}: {gist}")[:TITLE_LENGTH],
        heading=status.plant,
        paragraphs=[*new, *over, *still],
        footer=last if os.path.isfile(report) else "",
        kind="failure" if status.failure else "warning" if status.concerns else "success",
    )
