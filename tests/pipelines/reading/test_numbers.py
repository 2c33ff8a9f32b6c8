from datetime import timedelta

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.pipelines.reading.numbers import read_durations, read_money, unit_named

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def listed(numbers):
    pairs = zip(numbers.values.tolist(), numbers.unreadable, strict=True)
    return ["bad" if bad else None if value != value else value for value, bad in pairs]


def hours(texts, decimal=".", unit="hours"):
    return listed(read_durations(pa.array(texts, pa.string()), decimal, unit))


@seeded
@given(st.integers(0, 10**8))
def test_a_duration_reads_back_from_every_spelling(seconds):
    span, (h, rest) = timedelta(seconds=seconds), divmod(seconds, 3600)
    m, s = divmod(rest, 60)
    texts = [
        f"{h}:{m:02}:{s:02}",
        f"{h}h {m}m {s}s",
        f"{h} hours, {m} minutes and {s} seconds",
        f"{seconds} s",
    ]
    texts += [str(span), str(pd.Timedelta(span)), pd.Timedelta(span).isoformat(), repr(seconds / 3600)]
    texts += [f"{seconds / 3600:.12f}".replace(".", ","), f"{seconds / 3600:.12e}"]
    assert hours(texts) == pytest.approx([seconds / 3600] * len(texts), rel=1e-9, abs=1e-12)


@seeded
@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", "\u00a0,", "'."]))
def test_an_amount_with_two_decimals_tells_its_own_marks(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    for decimal in ".,":
        found = listed(read_money(pa.array([text, f"€ {text}", f"{text} USD"]), decimal))
        assert found == [cents / 100] * 3


@settings(seeded, max_examples=150)
@given(st.lists(st.text("0123456789-.:, hmdePT()$", max_size=25) | st.text(max_size=6), max_size=6))
def test_any_text_is_a_duration_or_is_not_whatever_stands_beside_it(texts):
    assert hours(texts) == [hours([text])[0] for text in texts]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *[("3:00", 3), ("40:00:00", 40), ("1,5", 1.5), ("2h 30m", 2.5), ("2h30", 2.5), ("90 min", 1.5)],
        *[
            ("1,5 Std", 1.5),
            ("1 day", 24),
            ("PT1H30M", 1.5),
            ("1.53825e+03", 1538.25),
            ("1.02:00:00", 26),
            ("1900-01-01 16:00:00", 40),
        ],
        *[("１２", 12), ("−2", -2), ("(2)", -2), ("-1:30", -1.5), ("0,250", 0.25), ("", None), ("n/a", None)],
        *(
            (bad, "bad")
            for bad in ("about 3", "3:75", "1.2.3", "inf", "#DIV/0!", "30m 2h", "2-3", "P1M", "$5")
        ),
        ("2024-01-05", "bad"),
    ],
)
def test_spellings(text, expected):
    assert hours([text]) == [expected]


def test_the_stated_unit_and_mark_apply_only_where_the_cell_does_not_tell():
    assert hours(["90", "2h", "1.200", "1,200", "1:30"], ",", "minutes") == pytest.approx(
        [1.5, 2, 20, 0.02, "bad"]
    )


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Downtime (min)", "minutes"),
        ("downHours", "hours"),
        ("dur_s", "seconds"),
        ("Dauer", None),
        ("h:m", "hours"),
    ],
)
def test_units_in_headers(header, unit):
    assert unit_named(header) == unit
