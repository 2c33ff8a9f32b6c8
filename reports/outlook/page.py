"""What the outlook's section of the page shows."""

from collections.abc import Sequence
from dataclasses import dataclass

from sojourn.reports.charts.axes import LineChart
from sojourn.reports.outlook import charts, tables
from sojourn.reports.typed_table import Table
from sojourn.schemas.results.document import Results
from sojourn.schemas.results.outlook import Outlook


@dataclass(frozen=True)
class OutlookSection:
    name: str
    result: Outlook
    mtsf: str
    tables: dict[str, Table]
    charts: Sequence[LineChart]


def outlook_sections(results: Results) -> list[OutlookSection]:
    return [
        OutlookSection(
            name,
            outlook,
            tables.mtsf_text(outlook),
            tables.tables(outlook, results.currency, results.timezone),
            list(charts.record(outlook, results.timezone)),
        )
        for name, outlook in tables.every_outlook(results).items()
    ]
