"""Dates are written by Python's strftime or by hand, and must read back as the same instants."""

from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.pipelines.reading.dates import HOUR_US, NO_TIME, read_dates, read_times, to_utc

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
moments = st.lists(st.datetimes(datetime(1978, 1, 1), datetime(2068, 1, 1)), min_size=1, max_size=8)
DATES = {
    "day-first": ["%d/%m/%Y", "%d.%m.%y", "%d-%b-%y", "%A, %d %B %Y", "%Y-%m-%d", "%Y%m%d", "%d%b%Y"],
    "month-first": ["%m/%d/%Y", "%m-%d-%y", "%b %d, %Y", "%Y/%m/%d", "%d %b %Y"],
    "year-first": ["%y-%m-%d", "%Y.%m.%d"],
}
TIMES = [" %H:%M:%S", "T%H:%M:%S.000", " %I:%M:%S %p", ", %H.%M.%S", " %H%M%S"]


def read(texts, order="day-first", zone="UTC"):
    found = to_utc(read_dates(pa.array(texts, pa.string()), order), zone)
    dates = found.at.view("datetime64[us]").tolist()
    return ["bad" if bad else date for date, bad in zip(dates, found.unreadable, strict=True)]


@pytest.mark.parametrize("order", DATES)
@seeded
@given(moments=moments, data=st.data())
def test_any_mixture_of_spellings_reads_back(order, moments, data):
    spellings = st.tuples(st.sampled_from(DATES[order]), st.sampled_from(TIMES)).map("".join)
    texts = [moment.strftime(data.draw(spellings)) for moment in moments]
    assert read(texts, order) == [moment.replace(microsecond=0) for moment in moments]


@seeded
@given(moments, st.integers(-48, 56))
def test_offsets_serials_and_unix_times(moments, quarters):
    moments = [moment.replace(microsecond=0) for moment in moments]
    aware = [m.replace(tzinfo=UTC).astimezone(timezone(timedelta(minutes=15 * quarters))) for m in moments]
    for texts in (
        [moment.isoformat() for moment in aware],
        [f"{moment:%d.%m.%Y %H:%M:%S %z}" for moment in aware],
        [f"{moment.timestamp():.0f}" for moment in aware],
        [f"{moment.timestamp() * 1000:.0f}" for moment in aware],
    ):
        assert read(texts, zone="Asia/Tokyo") == moments
    serials = [f"{(moment - datetime(1899, 12, 30)) / timedelta(days=1):.6f}" for moment in moments]
    assert read(serials) == read([serial.replace(".", ",") for serial in serials]) == moments


@settings(seeded, max_examples=150)
@given(st.lists(st.text("0123456789-/.:, TZ+eapmMärz\0", max_size=22) | st.text(max_size=8), max_size=6))
def test_any_text_is_a_date_or_is_not_whatever_stands_beside_it(texts):
    assert read(texts) == [read([text])[0] for text in texts]
    assert len(read_times(pa.array(texts, pa.string())).clock) == len(texts)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("31.12.2023 24:00", datetime(2024, 1, 1)),
        ("1/2/24 12:05 am", datetime(2024, 2, 1, 0, 5)),
        ("1/2/24 12:05\u202fPM", datetime(2024, 2, 1, 12, 5)),
        ("3rd March 2024 at 5pm", datetime(2024, 3, 3, 17)),
        ("3. März 2024 14:30 Uhr", datetime(2024, 3, 3, 14, 30)),
        ("3 de dezembro de 2024 14h30", datetime(2024, 12, 3, 14, 30)),
        ("2024年3月5日 9:00", datetime(2024, 3, 5, 9)),
        ("20260806", datetime(2026, 8, 6)),
        ("20260806143000", datetime(2026, 8, 6, 14, 30)),
        ("2024-07-01 12:00 CEST", datetime(2024, 7, 1, 10)),
        ("2024-01-01T00:00:00.1234567Z", datetime(2024, 1, 1, 0, 0, 0, 123456)),
        ("29/02/2000", datetime(2000, 2, 29)),
        ("45000", datetime(2023, 3, 15)),
        *((none, None) for none in ("", " - ", "NULL", "0000-00-00 00:00:00", "00000000", "1900-01-01", "0")),
        *((bad, "bad") for bad in ("29/02/2023", "31/04/2024", "2024-13-01", "2024-01-01 24:01", "14:30")),
        *(
            (bad, "bad")
            for bad in ("1/2/24 14:00 AM", "2024-01-01 10:60", "0224-01-01", "5 Jan", "2024", "soon")
        ),
        *((bad, "bad") for bad in ("2024-01-01 10:00 CST", "3 jui 2024", "#REF!", "########", "$45000")),
    ],
)
def test_spellings(text, expected):
    assert read([text]) == [expected]


@pytest.mark.parametrize(
    ("texts", "hours"),
    [
        (
            ["14:30", "2:30 PM", "24:00", "8.15", "1899-12-30 06:00:00", "25:00"],
            [14.5, 14.5, 24, 8.25, 6, None],
        ),
        (["143000", "83000", "1500", "0"], [14.5, 8.5, 0.25, 0]),
        (["1430", "830", "0875"], [14.5, 8.5, None]),
        (["0.25", "0,5", "0.75", "1", "8"], [6, 12, 18, 24, None]),
        (["0.15", "8.30", "14.45"], [0.25, 8.5, 14.75]),
    ],
)
def test_times_of_day(texts, hours):
    clock = read_times(pa.array(texts)).clock
    assert [None if time == NO_TIME else time / HOUR_US for time in clock.tolist()] == hours


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe"])
def test_a_year_of_local_times_agrees_with_zoneinfo(zone):
    local = [datetime(2017, 1, 1) + timedelta(minutes=53 * step) for step in range(10_000)]
    found = to_utc(read_dates(pa.array(map(str, local)), "day-first"), zone)
    for fold, instants in enumerate((found.at, found.other)):
        expected = [moment.replace(tzinfo=ZoneInfo(zone), fold=fold).timestamp() for moment in local]
        assert np.array_equal(instants / 1e6, expected)
