"""Numbers as text, with the digits that their intervals support."""

import math
from dataclasses import dataclass
from decimal import Decimal

from sojourn.schemas.results.common import Estimate, Measure

MISSING = "n/a"
READING_DIGITS = 4
FULL_DIGITS = 10
# A share closer to 1 than this is shown as a bound: a longer row of nines cannot be read.
_CLOSEST_TO_ONE = 1e-13


@dataclass(frozen=True)
class Figure:
    """An estimate to show. A `share` is shown in per cent.

    `shortfall` is 1 − the share where that was computed by itself, and so keeps digits that the share lost.
    """

    estimate: Estimate
    share: bool = False
    shortfall: Estimate | None = None

    def parts(self, digits: int = READING_DIGITS) -> tuple[str | None, str | None, str | None]:
        """The value, low end and high end. `digits` significant ones are kept where there is no interval."""
        estimate = self.estimate
        if not self.share:
            value, low, high = (None if n is None else _written(n) for n in _rounded(estimate, digits))
        elif (estimate.value or estimate.low or 0) <= 0.5:
            value, low, high = (None if n is None else _per_cent(n) for n in _rounded(estimate, digits))
        else:
            gaps = _rounded(self.shortfall or _complement(estimate), max(digits - 1, 1))
            certain = self.shortfall is not None and not self.shortfall.value and not self.shortfall.high
            value, high, low = (None if gap is None else _short_of_one(gap, certain) for gap in gaps)
        return value, low, high

    def value(self, digits: int = READING_DIGITS) -> str:
        return self.parts(digits)[0] or MISSING

    def interval(self) -> str:
        """The 95% interval, such as "12 to 19", or "" if there is none."""
        if self.estimate.low == self.estimate.high:
            return ""
        _, low, high = self.parts()
        if low and high:
            return f"{low} to {high}"
        return f"at least {low}" if low else f"at most {high}"

    def text(self, digits: int = READING_DIGITS) -> str:
        """The value, then any interval in brackets."""
        interval = self.interval()
        return f"{self.value(digits)} ({interval})" if interval else self.value(digits)


def number(value: float | None, digits: int = READING_DIGITS) -> str:
    """A number without an interval, to `digits` significant digits but with all of its whole part."""
    return Figure(Estimate(value=value)).value(digits)


def counted(count: int, noun: str, plural: str = "") -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def duration(hours: float) -> str:
    """A span in the unit that people would use for it, to two digits."""
    units = ((8760.0, "years"), (730.0, "months"), (24.0, "days"), (1.0, "hours"), (1 / 60, "minutes"))
    size, unit = next(((size, unit) for size, unit in units if hours >= 2 * size), (1 / 3600, "seconds"))
    amount = hours / size
    return f"{_written(_at(amount, _place(amount) - 1).normalize()) if amount else 0} {unit}"


def _rounded(estimate: Estimate, digits: int) -> list[Decimal | None]:
    """The value, low and high, rounded to the first digit of the interval's shorter arm.

    An arm that begins with 1 or 2 gets a second digit. A far end keeps two digits of its own arm, and no
    number has fewer than two significant digits, so a small one never turns into 0.
    """
    value, ends = estimate.value, (estimate.low, estimate.high)
    if value is None:
        return [None, *(_at(end, _place(end) - 1) if end else _plain(end, digits) for end in ends)]
    arms = [abs(end - value) for end in ends if end is not None and end != value]
    if not arms:
        error = estimate.error if isinstance(estimate, Measure) else None
        if error and value:
            digits = min(digits, max(2, _place(value) - _place(error) + 1))
        return [_plain(n, digits) for n in (value, *ends)]
    place = _place(min(arms) / 3)

    def near(n: float) -> Decimal:
        if not n:
            return Decimal(0)
        coarsest = max(place, _place(n - value) - 1) if n != value else place
        return _at(n, max(min(coarsest, _place(n) - 1), _place(n) - FULL_DIGITS + 1))

    return [None if n is None else near(n) for n in (value, *ends)]


def _plain(value: float | None, digits: int) -> Decimal | None:
    if not value:
        return None if value is None else Decimal(0)
    place = _place(value) - digits + 1
    whole = digits >= READING_DIGITS and abs(value) < 1e12
    return _at(value, min(place, 0) if whole else place).normalize()


def _place(value: float) -> int:
    """The power of ten of the first significant digit."""
    return math.floor(math.log10(abs(value))) if value else -324


def _at(value: float, place: int) -> Decimal:
    return Decimal(repr(float(value))).quantize(Decimal(1).scaleb(place))


def _written(value: Decimal) -> str:
    return f"{value:,f}" if not value or 1e-5 <= abs(value) < 1e12 else f"{value:e}"


def _complement(share: Estimate) -> Measure:
    # Subtracting in decimal keeps 1 − 0.999 at 0.001, where floats give 0.0010000000000000009.
    value, high, low = (
        None if n is None else max(0.0, float(1 - Decimal(repr(n))))
        for n in (share.value, share.low, share.high)
    )
    return Measure(value=value, low=low, high=high, error=share.error if isinstance(share, Measure) else None)


def _per_cent(share: Decimal) -> str:
    return f"{_written(share.scaleb(2)) if share else 0}%"


def _short_of_one(gap: Decimal, certain: bool) -> str:
    if gap < _CLOSEST_TO_ONE:
        return "100%" if certain else "> 99.99999999999%"
    finest = Decimal("1e-15")
    return _per_cent(1 - (gap.quantize(finest) if int(gap.as_tuple().exponent) < -15 else gap))
