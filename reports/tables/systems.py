"""Tables about one system: its measures, how they compare with history, and what to change."""

from sojourn.reports.rounding import Figure
from sojourn.reports.table import Cell, Table, figure, share
from sojourn.reports.vocabulary import figure_of, measures_of, method_of, name_of, unit_of, with_unit
from sojourn.schemas.results.common import Estimate
from sojourn.schemas.results.systems import Move, SeriesResult, SystemResult

PERIODS = {"whole": "Whole period", "later": "Later part, foretold from the earlier"}
_VERDICTS = {
    "better": "better",
    "worse": "worse",
    "unclear": "the data cannot tell",
    "no-effect": "no effect",
}


def measures(result: SystemResult | SeriesResult, currency: str) -> Table:
    flat = measures_of(result)
    rows: list[list[Cell]] = [
        [name_of(key), figure_of(flat, key), unit_of(key, currency), method_of(measure)]
        for key, measure in flat.items()
    ]
    return Table("Measures", ["Measure", "Value", "Unit", "Method"], rows)


def over_time(system: SystemResult) -> Table:
    rows: list[list[Cell]] = []
    for at in system.at or ():
        none_lost = Estimate(value=0.0) if at.hours == 0 else None
        shares = [Figure(m, share=True, shortfall=none_lost) for m in (at.reliability, at.availability)]
        methods = dict.fromkeys(m.method for m in (at.reliability, at.availability, at.down_hours))
        rows.append([at.hours, *shares, Figure(at.down_hours), ", ".join(methods)])
    columns = ["After, hours", "No stop yet, R(t)", "Up, A(t)", "Down hours so far", "Method"]
    return Table("Over time", columns, rows, "From a start with all units sound.")


def state_shares(system: SystemResult) -> Table:
    rows: list[list[Cell]] = [[name, share(value)] for name, value in (system.state_shares or {}).items()]
    return Table("Time in each state", ["State", "Share of time"], rows)


def uncertainty(system: SystemResult) -> Table:
    found = system.uncertainty
    parts = (found.unavailability, found.mtsf_hours) if found else ()
    columns = [{part.input: round(part.share, 2) for part in measure} for measure in parts]
    inputs = dict.fromkeys(name for column in columns for name, value in column.items() if value)
    rows: list[list[Cell]] = [[name, *(share(c.get(name)) for c in columns)] for name in inputs]
    note = "Each fitted input's share of the variance. More data on the first would narrow the ranges most."
    return Table("Why the ranges are wide", ["Input", "Down time", "MTSF"], rows, note)


def observed(system: SystemResult) -> Table:
    seen = system.observed
    rows: list[list[Cell]] = [[seen.failures, seen.down_hours, seen.unavailability]] if seen else []
    return Table("Observed in the log", ["System stops", "Down hours", "Unavailability"], rows)


def backtest(system: SystemResult) -> Table:
    rows: list[list[Cell]] = [
        [
            PERIODS[check.period],
            check.hours,
            check.observed_failures,
            Figure(check.predicted_failures),
            check.observed_down_hours,
            Figure(check.predicted_down_hours),
            "yes" if check.agrees else "no",
        ]
        for check in (system.backtest.checks if system.backtest else ())
    ]
    columns = ["Period", "Hours", "Stops seen", "Stops predicted", "Down hours seen", "Down hours predicted"]
    note = "A predicted range holds 95% of such periods, so it is wider than the range of the long-run mean."
    return Table("Predicted and observed", [*columns, "Agrees"], rows, note)


def moves(system: SystemResult, currency: str) -> Table:
    rows: list[list[Cell]] = [
        [
            move.name,
            Figure(move.down_hours_saved_per_year),
            figure(move.gain_per_year),
            figure(move.net_gain_per_year),
            None if move.payback_years is None else round(move.payback_years, 2),
            _verdict(move),
            move.method,
        ]
        for move in (system.advice.moves if system.advice else ())
    ]
    gains = [with_unit(name, currency) for name in ("Gain a year", "Gain after its cost")]
    columns = ["Move", "Down hours saved a year", *gains, "Payback, years", "Verdict", "Method"]
    note = "Each move against the plant as it is; ranges are on the difference."
    if any(row[2] for row in rows):
        note += " The gain is before the move's own cost, so it is the most that is worth paying a year."
    return Table("Moves", columns, rows, note)


def _verdict(move: Move) -> str:
    ties = f"; too close to call against: {'; '.join(move.ties_with)}" if move.ties_with else ""
    return _VERDICTS[move.verdict] + ties


def sensitivities(system: SystemResult, currency: str) -> Table:
    rows: list[list[Cell]] = [
        [item.input, item.down_hours_per_year, item.profit_per_year, item.key]
        for item in (system.advice.sensitivities if system.advice else ())
    ]
    columns = ["Input", "Down hours a year", with_unit("Profit a year", currency), "Key for --set"]
    return Table("Sensitivities", columns, rows, "The change when one input rises by 10%.")
