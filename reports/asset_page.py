"""What the asset sections of the page show."""

from collections.abc import Sequence
from dataclasses import dataclass

from sojourn.reports.assets import charts, over_time, tables
from sojourn.reports.charts.axes import BarChart, LineChart
from sojourn.reports.first_screen import assets as summary
from sojourn.reports.first_screen.cards import Card, assets_lead
from sojourn.reports.typed_table import Table
from sojourn.schemas.evidence import Evidence
from sojourn.schemas.results.document import Results


@dataclass(frozen=True)
class AssetSections:
    """They `lead` the page when no system has a forecast. `card` has what the first screen has not."""

    card: Card
    lead: bool
    ranking: Sequence[BarChart]
    jack_knives: Sequence[LineChart]
    over_time: Sequence[LineChart]
    plots: Sequence[LineChart]
    tables: dict[str, Table]
    details: Sequence[Table]


def asset_sections(results: Results, evidence: Evidence) -> AssetSections | None:
    """None without a log."""
    if results.overall is None:
        return None
    lead, alone = assets_lead(results), len(results.systems or ()) < 2
    pooled = [] if lead else [summary.tiles(results.overall, results)]
    wear = None if lead and alone else summary.wear(results)
    figures = tables.every_figure(results)
    return AssetSections(
        card=Card(summary.name_of(results), "", pooled, [wear] if wear else []),
        lead=lead,
        ranking=list(charts.ranking(results)),
        jack_knives=[
            *charts.jack_knife("unit", results.units or {}, results),
            *charts.jack_knife("category", results.categories or {}, results),
        ],
        over_time=[
            *over_time.by_month(results),
            *(over_time.mean_cumulative(curve, results) for curve in evidence.mean_cumulative),
        ],
        plots=[charts.probability(plot) for plot in evidence.probability_plots],
        tables={
            "ranking": tables.ranking(results, charts.TOP),
            "lives": tables.lives(results),
            **{table.title.lower(): tables.brief(table) for table in figures},
        },
        details=[tables.repair_parts([*figures[1:-1], figures[0]]), tables.hours(figures[0])],
    )
