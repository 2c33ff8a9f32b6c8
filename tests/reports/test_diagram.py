import itertools
import re
from xml.etree import ElementTree

import pytest
from state_tables import random_table, typed

from sojourn.pipelines import published
from sojourn.reliability.models.tables import diagram
from sojourn.reports.diagram import dot, svg
from sojourn.schemas.evidence import Diagram, DrawnState

SVG = "{http://www.w3.org/2000/svg}"
AWKWARD = ["<script>x</script>", 'a"b\\N&amp;', "泵 λ $x^{"]
THREE = Diagram(
    "<b>\x00title",
    [
        DrawnState(name, status, status != "down")
        for name, status in zip(AWKWARD, ("up", "degraded", "down"), strict=True)
    ],
    [(0, 1, AWKWARD[0]), (1, 2, "b"), (2, 0, "c"), (1, 1, "loop")],
)


def groups(drawing):
    """Each label's and state's group, by its tooltip."""
    found = ElementTree.fromstring(svg(drawing)).find(f"{SVG}g").findall(f"{SVG}g")
    return [(group[0].text, group) for group in found]


def test_the_workload_diagram_is_the_papers():
    drawing = diagram(published.load("workload"))
    assert [state.name for state in drawing.states if state.regenerative] == list("01234")
    assert [state.name for state in drawing.states if state.status == "down"] == list("5678")
    assert {(1, 3, "lambda1"), (2, 1, "(1 - a) · g(t)"), (8, 2, "g1(t)")} <= set(drawing.arrows)


def test_users_text_stays_text():
    root = ElementTree.fromstring(svg(THREE))
    assert set(AWKWARD) <= {text.text for text in root.iter(f"{SVG}text")}
    assert {node.tag.removeprefix(SVG) for node in root.iter()} == {
        "svg",
        "title",
        "g",
        "rect",
        "path",
        "circle",
        "text",
    }
    assert 's1 [label="● a\\"b\\\\N&amp;amp;"' in dot(THREE)
    assert re.findall(r"s(\d) -> s(\d)", dot(THREE)) == [("0", "1"), ("1", "2"), ("2", "0"), ("1", "1")]


def test_kinds_of_state_differ_without_colour():
    up, degraded, down = (group for _, group in groups(THREE)[-3:])
    assert ("rx" in up[1].attrib, "stroke-dasharray" in degraded[1].attrib) == (True, True)
    assert (down[1].get("rx"), down[1].get("stroke-width")) == (None, "2.5")
    assert [group.find(f"{SVG}circle") is not None for group in (up, degraded, down)] == [True, True, False]


@pytest.mark.parametrize("model", ["workload", "two-unit-first-failed", "four-unit", 2, 6, 7])
def test_no_box_covers_another(model):
    table = published.load(model) if isinstance(model, str) else typed(random_table(model, at_once=3))
    rects = [group.find(f"{SVG}rect") for _, group in groups(diagram(table, max_states=100))]
    boxes = [
        [float(rect.get(key)) for key in ("x", "y", "width", "height")] for rect in rects if rect is not None
    ]
    assert len(boxes) > len(table.states.names)
    for (x, y, w, h), (x2, y2, w2, h2) in itertools.combinations(boxes, 2):
        assert x + w <= x2 or x2 + w2 <= x or y + h <= y2 or y2 + h2 <= y
