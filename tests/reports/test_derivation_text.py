import json

import pytest

from sojourn.pipelines import published
from sojourn.reliability.models.tables import explain, formulas, with_parameters
from sojourn.reports.terminal import formulas_text, working_text


def test_the_working_of_a_fixed_repair_equals_its_closed_forms():
    table = with_parameters(
        published.load("workload"), {"g1": {"dist": "fixed", "hours": 20}, "lambda0": 0.05}
    )
    text = working_text(json.loads(json.dumps(explain(table), allow_nan=False)))
    rows = [line.split() for line in text.splitlines()]
    survives = 0.36787944117144233  # exp(−0.05 × 20)

    def numbers(*start):
        (row,) = (row for row in rows if tuple(row[: len(start)]) == start)
        return [float(cell) for cell in row[len(start) :][:2]]

    assert numbers("3", "up", "yes") == pytest.approx([(1 - survives) / 0.05, 20])
    assert numbers("3", "0") == pytest.approx([0.7 * survives, 0.7 * survives * 20])
    assert numbers("3", "8") == pytest.approx([1 - survives, (1 - 2 * survives) / 0.05])
    assert numbers("3", "2", "8") == pytest.approx([1 - survives, (1 - survives) * 20])
    assert ["8", "down", "no", "-", "-"] in [row[:5] for row in rows]


def test_formulas_come_as_text_and_latex():
    text = formulas_text(json.loads(json.dumps(formulas(published.load("workload")))))
    assert "  mtsf_hours: T[0] = N[0] / D[0]\n" in text
    assert "T_{0} &= \\frac{N_{0}}{D_{0}}\n\\end{align*}" in text
