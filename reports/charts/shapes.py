"""The two general kinds of chart: curves over two axes, and labelled bars along one."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

from sojourn.reports.charts.axes import Axis

# The stylesheet gives each a colour and a line or shape of its own, so colour is never the only sign.
Look = Literal["main", "second", "muted"]
Points = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Curve:
    """A line through `points`, with a band from `low` to `high` if given. `steps` holds each level."""

    name: str
    points: Points
    look: Look = "main"
    low: Points = ()
    high: Points = ()
    steps: bool = False
    dots: bool = False


@dataclass(frozen=True)
class LineChart:
    """`summary` says what the chart shows. It is the caption, and the text for those who cannot see it."""

    title: str
    summary: str
    x: Axis
    y: Axis
    curves: Sequence[Curve]

    def line(self, curve: Curve) -> str:
        """An SVG path in a box of 100 by 100."""
        return _path(self._placed(curve.points, curve.steps))

    def band(self, curve: Curve) -> str:
        return _path(self._placed(curve.high, curve.steps) + self._placed(curve.low, curve.steps)[::-1])

    def _placed(self, points: Points, steps: bool) -> list[tuple[float, float]]:
        placed: list[tuple[float, float]] = []
        for x, y in points:
            if math.isfinite(x) and math.isfinite(y):
                across, down = round(self.x.place(x), 1), round(100 - self.y.place(y), 1)
                placed += [(across, placed[-1][1]), (across, down)] if steps and placed else [(across, down)]
        return placed


def _path(points: Iterable[tuple[float, float]]) -> str:
    kept = []
    for _, level in groupby(points, key=lambda point: point[1]):
        first, *rest = level
        kept += [first, *rest[-1:]]
    return "M" + " ".join(f"{x:g},{y:g}" for (x, y), _ in groupby(kept)) if kept else ""


@dataclass(frozen=True)
class Bar:
    """A bar from zero to `value`, with a whisker from `low` to `high`, and a diamond at `mark`.

    `behind` is the length of a pale bar behind it, such as a running total.
    """

    label: str
    text: str
    value: float | None
    low: float | None = None
    high: float | None = None
    mark: float | None = None
    behind: float | None = None
    look: Look = "main"

    def extent(self) -> list[float | None]:
        return [0.0, self.value, self.low, self.high, self.mark, self.behind]


@dataclass(frozen=True)
class BarChart:
    """`legend` pairs a look, or "behind", "whisker" or "mark", with its meaning."""

    title: str
    summary: str
    x: Axis
    bars: Sequence[Bar]
    legend: Sequence[tuple[str, str]] = ()
