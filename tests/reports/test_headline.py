import made_up
import pytest
from made_up import END, NULL, START

from sojourn.reports.headline import general_warnings, headlines
from sojourn.schemas.evidence import PastRun
from sojourn.schemas.results.common import Measure, Notice
from sojourn.schemas.results.fits import Backtest
from sojourn.schemas.results.log import RowCounts


def one(system, **changes):
    return made_up.results(systems={"pumps": system}, **changes)


def change(before, now):
    return headlines(now, [PastRun(START, before), PastRun(END, now)])[0].findings[1]


def meanings(system):
    return {tile.key: tile.meaning for tile in headlines(one(system), [])[0].tiles}


@pytest.mark.parametrize(
    ("down", "answer"),
    [
        (0.004, "More down time."),
        (0.001, "Less down time."),
        (0.0025, "Down time is within its earlier range."),
        (0.002, "No change."),
    ],
)
def test_a_change_in_down_time_is_judged_by_the_earlier_range(down, answer):
    assert change(one(made_up.system(0.002)), one(made_up.system(down))).answer == answer


def test_a_change_names_the_figures_rows_and_warnings_that_moved():
    before = one(made_up.system(0.002), warnings=[], rows=RowCounts(accepted=150))
    detail = change(before, one(made_up.system(0.004))).detail
    assert "1 Jan 2015" in detail
    assert "down time went from 18 to 35 hours a year" in detail
    assert "50 rows more" in detail
    assert "new warning: common-cause" in detail
    assert "MTSF" not in detail


def test_a_first_report_and_a_new_system_say_so():
    now = one(made_up.system())
    assert "first report" in headlines(now, [PastRun(END, now)])[0].findings[1].detail
    assert change(made_up.results(), now).answer == "New."


def test_missing_profit_is_put_down_to_prices_only_if_the_rest_was_solved():
    assert "No prices" in meanings(made_up.system(profit_per_year=NULL))["profit_per_year"]
    unsolved = made_up.system(profit_per_year=NULL, availability=NULL)
    assert "see the warnings" in meanings(unsolved)["profit_per_year"]


def test_each_figure_gets_its_own_method_where_they_differ():
    mixed = made_up.system(mtsf_hours=Measure(value=5, low=4, high=6, method="simulated"))
    basis = headlines(one(mixed), [])[0].basis
    assert basis.startswith("The model was solved exactly; for MTSF it was simulated.")


def test_every_serious_warning_stands_once_on_the_first_screen():
    warnings = [
        Notice(code="a", message="for all", serious=True),
        Notice(code="b", message="for fans", serious=True, system="fans"),
        Notice(code="c", message="slight", system="fans"),
    ]
    several = made_up.results(
        systems={"pumps": made_up.system(), "fans": made_up.system()}, warnings=warnings
    )
    assert general_warnings(several) == warnings[:1]
    assert [card.warnings for card in headlines(several, [])] == [[], warnings[1:2]]
    single = made_up.results(systems={"fans": made_up.system()}, warnings=warnings)
    assert general_warnings(single) == []
    assert headlines(single, [])[0].warnings == warnings[:2]


def test_a_mismatch_with_history_is_said_once():
    backtest = Backtest(verdict="disagrees", message="Too many stops.", checks=[])
    warning = Notice(code="mismatch", message=backtest.message, serious=True, system="pumps")
    (card,) = headlines(one(made_up.system(backtest=backtest), warnings=[warning]), [])
    assert (card.findings[0].answer, card.findings[0].detail, card.warnings) == ("No.", backtest.message, [])


def test_down_time_has_the_logs_own_figure_beside_it():
    # 201.5 hours in ten years
    assert meanings(made_up.system())["down_hours_per_year"].endswith("The log averages 20 hours a year.")


def test_only_a_very_wide_range_is_pointed_out():
    vague = made_up.system(mtsf_hours=Measure(value=2500, low=40, high=38_000))
    assert "say little about MTSF:" in headlines(one(vague), [])[0].basis
    assert "say little" not in headlines(one(made_up.system()), [])[0].basis
