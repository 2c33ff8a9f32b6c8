import csv

import pytest
from command_line import refusal, results, sojourn
from pumps import PLANT, REPAIR_HOURS, WINDOW_HOURS, cold_unavailability, pump_house
from scipy import stats

GIVEN = """name = "Pumps"
[[systems]]
name = "pumps"
units = 2
needed = 1
money = { revenue_per_up_hour = 100, cost_per_job = 500 }
[[systems.modes]]
category = "seal"
failure = { dist = "exponential", rate = 0.001 }
repair = { dist = "exponential", mean = 20 }
"""
RATE = "modes.seal.failure.rate"


@pytest.fixture
def plant(tmp_path):
    (tmp_path / "given.toml").write_text(GIVEN)
    return tmp_path / "given.toml"


@pytest.mark.parametrize(("cost", "revenue"), [(8600, 575.9347), (28600, 998.3763), (48600, 1420.8178)])
def test_the_four_unit_break_even_revenues(cost, revenue):
    found = results("break-even", "four-unit", "C0", "--set", f"C1={cost}")
    assert (found["parameter"], round(found["value"], 4)) == ("C0", revenue)


def test_break_even_of_a_rate_and_of_a_count(plant):
    assert results("break-even", plant, RATE)["value"] == pytest.approx(100 / 500, rel=1e-10)
    target = 1 - cold_unavailability(2, 0.001, 7.0)
    found = results(
        "break-even", plant, "modes.seal.repair.mean", "--measure", "availability", "--target", target
    )
    assert found["value"] == pytest.approx(7, rel=1e-9)
    assert (
        results("break-even", plant, "units", "--measure", "unavailability", "--target", 1e-6)["value"] == 4
    )


def test_no_break_even_is_said(plant):
    found = results("break-even", plant, "money.cost_per_visit", "--measure", "mtsf", "--target", 5)
    assert found["value"] is None
    assert "no such value" in found["message"]


def test_break_even_needs_prices():
    assert "C0" in refusal("break-even", "two-unit-first-failed", "lambda11")


def test_a_fitted_plant_breaks_even_within_an_interval(tmp_path):
    found = results("break-even", pump_house(tmp_path), "money.revenue_per_up_hour")
    # Revenue must pay 500 for each job, and jobs come at about 12 in the window.
    assert found["value"] == pytest.approx(500 * len(REPAIR_HOURS) / WINDOW_HOURS, rel=0.01)
    # The exact Poisson limits for 12 events are 6.2 and 21.0.
    assert [found["low"], found["high"]] == pytest.approx(
        [500 * n / WINDOW_HOURS for n in (6.2, 21)], rel=0.12
    )


def test_a_family_of_curves_matches_the_closed_form(plant, tmp_path):
    table, chart = tmp_path / "sweep.csv", tmp_path / "sweep.svg"
    found = results("sweep", plant, f"{RATE}=1e-3:5e-3:5", "crews=1,2", "--csv", table, "--plot", chart)
    places = [(point["value"], point["family_value"]) for point in found["points"]]
    assert places == [(rate / 1000, crews) for crews in (1, 2) for rate in range(1, 6)]
    for (rate, crews), point in zip(places, found["points"], strict=True):
        expected = cold_unavailability(2, rate, 20, crews)
        assert point["measures"]["unavailability"]["value"] == pytest.approx(expected, rel=1e-10)
    assert len(list(csv.reader(table.read_text(encoding="utf-8-sig").splitlines()))) == 11
    assert "<svg" in chart.read_text()


def test_a_sweep_over_a_count_and_of_a_price(plant):
    points = results("sweep", plant, "units=1:4:4")["points"]
    expected = [cold_unavailability(units, 0.001, 20) for units in range(1, 5)]
    assert [point["measures"]["unavailability"]["value"] for point in points] == pytest.approx(expected)
    assert results("sweep", "four-unit", "C0=0:1000:3")["measures"][0] == "profit_per_hour"


def test_a_sweep_of_a_fitted_plant_has_intervals(tmp_path):
    exponential = '--set=modes.seal.repair={dist="exponential",mean=1}'
    points = results("sweep", pump_house(tmp_path), "modes.seal.repair.mean=5,10", exponential)["points"]
    # Only the rate is still uncertain: Jeffreys' posterior, put into the chain of two hot units.
    rates = stats.gamma.ppf([0.025, 0.975], len(REPAIR_HOURS) + 0.5) / (2 * WINDOW_HOURS - sum(REPAIR_HOURS))
    for point in points:
        load, found = rates * point["value"], point["measures"]["unavailability"]
        expected = 2 * load**2 / (1 + 2 * load + 2 * load**2)
        assert [found["low"], found["high"]] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("args", "status", "said"),
    [
        (["lambda12=1:2"], 2, "FROM:TO:STEPS"),
        (["lambda12=1:2:1"], 2, "at least 2 steps"),
        (["lambda12=1:2:1000000000"], 1, "limit"),
        (["lamda12=1:2:3"], 1, "Did you mean 'lambda12'"),
        (["lambda12=1:2:3", "--measure", "availabilty"], 1, "Did you mean 'availability'"),
        (["lambda12=1:2:3", "--plot", "chart.bmp"], 2, ".svg"),
    ],
)
def test_a_bad_sweep_is_refused(args, status, said):
    assert said in refusal("sweep", "four-unit", *args, status=status)


def test_the_two_repair_rules_side_by_side():
    first, last = results("compare", "two-unit-first-failed", "two-unit-last-failed")["options"]
    assert first["difference"] == {}
    assert last["difference"]["unavailability"]["value"] == pytest.approx(
        0.5430290524896305 - 0.03808805060750636
    )
    assert last["difference"]["mtsf_hours"]["value"] == 0
    assert "higher" in sojourn("compare", "two-unit-first-failed", "two-unit-last-failed").out


def test_common_draws_tell_apart_options_whose_own_intervals_overlap(tmp_path):
    scenario = '[[scenarios]]\nname = "second crew"\nset = { crews = 2 }\n'
    now, then = results("compare", pump_house(tmp_path, PLANT + scenario))["options"]
    assert then["name"] == "second crew"
    assert then["measures"]["unavailability"]["high"] > now["measures"]["unavailability"]["low"]
    assert then["difference"]["unavailability"]["high"] < 0


def test_two_plants_with_different_logs_do_not_share_draws(tmp_path):
    files = []
    for name, last in (("a", "seal"), ("b", "seal\nP1,2020-12-29 00:00:00,2020-12-29 09:00:00,seal")):
        (tmp_path / name).mkdir()
        files.append(pump_house(tmp_path / name))
        log = tmp_path / name / "orders.csv"
        log.write_text(log.read_text().removesuffix("seal\n") + last + "\n")
    other = results("compare", *files)["options"][1]
    assert "cannot tell" in other["message"]


def test_compare_with_a_change_or_with_nothing(plant):
    other = results("compare", plant, "--with", "units=3;crews=2")["options"][1]
    assert other["measures"]["unavailability"]["value"] == pytest.approx(cold_unavailability(3, 0.001, 20, 2))
    assert "nothing to compare" in refusal("compare", plant)
