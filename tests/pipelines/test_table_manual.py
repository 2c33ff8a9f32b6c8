"""The manual's pages on state tables and published models, run as a reader would run them."""

import math
import re
import shlex

import pytest
from command_line import results
from shared_data import ROOT
from state_tables import values

from sojourn.pipelines import published
from sojourn.reliability.models.tables import solve, with_parameters

CATEGORIES = ("service", "repair", "replacement")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S)


def graphs():
    text = "".join(blocks("published-models.md", "sh"))
    for name, flags in re.findall(r'^(\w+)="(.*)"', text, re.M):
        text = text.replace(f"${name}", flags)
    return re.findall(r"^sojourn (sweep .*) --plot", text, re.M)


@pytest.mark.parametrize("command", graphs())
def test_each_graph_slopes_as_its_paper_says(command):
    """Measures fall with failure rates and costs, and rise with revenue and repair rates."""
    words = shlex.split(re.sub(r":\d+ ", ":2 ", command))
    measure, rising = words[-1], words[2].startswith(("C0", "beta"))
    heights = [point["measures"][measure]["value"] for point in results(*words)["points"]]
    firsts, lasts = heights[::2], heights[1::2]
    assert [first < last for first, last in zip(firsts, lasts, strict=True)] == [rising] * 3
    assert lasts[0] > lasts[1] > lasts[2]


def test_the_first_table_equals_its_closed_form_when_repairs_are_exponential(tmp_path):
    path = tmp_path / "pumps.toml"
    path.write_text(blocks("state-tables.md", "toml")[0], encoding="utf-8")
    (found,) = results("solve", path, "--set", 'g={dist="exponential",mean=18}')["systems"].values()
    weights = {"both": 1, "one": 0.002 / 0.05, "none": 0.002 * 0.001 / 0.05**2}
    assert found["state_shares"] == pytest.approx({k: w / 1.0408 for k, w in weights.items()})
    assert found["profit_per_hour"]["value"] == pytest.approx((500 * 1.024 - 80 * 0.0408) / 1.0408)


def test_the_builder_example_is_a_queue_with_fixed_service(capsys):
    exec(blocks("state-tables.md", "python")[0], {})
    # P(5 or more) in an M/D/1 queue with load 0.2, from the recursion for its embedded chain.
    arrivals = [math.exp(-0.2) * 0.2**k / math.factorial(k) for k in range(5)]
    shares = [0.8]
    for n in range(4):
        others = shares[0] * arrivals[n] + sum(shares[j] * arrivals[n - j + 1] for j in range(1, n + 1))
        shares.append((shares[n] - others) / arrivals[0])
    assert float(capsys.readouterr().out) == pytest.approx(1 - sum(shares), rel=1e-8)


def test_a_published_model_goes_from_records_to_profit(tmp_path):
    found = results("report", ROOT / "data/examples/four-unit-from-log.toml", "--out", tmp_path)
    system = found["systems"]["compressors"]

    def fit(quantity, category, unit=None):
        fits = [f for f in found["fits"] if (f["quantity"], f["category"]) == (quantity, category)]
        return next(f for f in fits if (f["units"] == [unit] if unit else len(f["units"]) == 4))

    settings = {f"C{i}": price for i, price in enumerate([2400, 70, 95, 60, 150, 180, 2200, 26000])}
    for unit in (1, 2, 3, 4):
        for j, category in enumerate(CATEGORIES, 1):
            failure = fit("bound-failure", category, f"K{unit}" if unit < 3 else None)
            repair = fit("repair", category)
            settings[f"lambda{unit}{j}"] = failure["rate_per_hour"]["value"]
            settings[f"g{unit}{j}"] = {"dist": repair["dist"], **repair["params"]}
    by_hand = values(solve(with_parameters(published.load("four-unit"), settings)))
    for key in ("mtsf_hours", "unavailability", "profit_per_hour"):
        assert system[key]["value"] == pytest.approx(by_hand[key], rel=1e-9)
        assert system[key]["low"] < system[key]["value"] < system[key]["high"]
    assert "backtest-disagrees" in [warning["code"] for warning in found["warnings"]]
    assert (tmp_path / "report.html").stat().st_size > 0
