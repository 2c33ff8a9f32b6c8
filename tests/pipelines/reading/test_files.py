"""Every format and packing gives the same rows, and none is trusted when it is cut off or too large."""

import bz2
import gzip
import io
import json
import lzma
import tracemalloc
from datetime import UTC

import pandas as pd
import pytest
from log_files import HEADER, ORDERS, Site, as_csv, as_xlsx, assert_clean, counts, orders, spelt
from sparse_workbooks import zipped

from sojourn.pipelines.ingestion import records_from_frame
from sojourn.pipelines.reading import limits
from sojourn.schemas.errors import LimitError

ROWS = spelt()
DATA = as_csv(ROWS).encode()
OBJECTS = [{name: cell or None for name, cell in zip(HEADER, row, strict=True)} for row in ROWS[1:]]
FRAME = pd.DataFrame(ORDERS, columns=HEADER)


def ods():
    data = io.BytesIO()
    FRAME.to_excel(data, engine="odf", index=False)
    return data.getvalue()


def xls():
    import xlwt

    book, data = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("Log"), xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm")
    for r, row in enumerate([HEADER, *ORDERS]):
        for c, value in enumerate(row):
            sheet.write(r, c, value, *[dated] * (r > 0 and c in (1, 2)))
    book.save(data)
    return data.getvalue()


FORMATS = {
    "csv.gz": lambda: gzip.compress(DATA),
    "csv.xz": lambda: lzma.compress(DATA),
    "csv.bz2": lambda: bz2.compress(DATA),
    "zip": lambda: zipped(
        {"a/1.csv": as_csv(ROWS[:3]), "2.json": json.dumps(OBJECTS[2:]), "a/._1.csv": "\0"}
    ),
    "xlsx": lambda: as_xlsx({"Log": [HEADER, *ORDERS]}),
    "xlsx.zip": lambda: zipped({"log.xlsx": as_xlsx({"Log": [HEADER, *ORDERS]})}),
    "xls": xls,
    "ods": ods,
    "json": lambda: json.dumps(OBJECTS, indent=1).encode("utf-8-sig"),
    "jsonl": lambda: "".join(json.dumps(row) + "\n" for row in OBJECTS).encode(),
    "jsonl.gz": lambda: gzip.compress("\n".join(map(json.dumps, OBJECTS)).encode()),
    "parquet": lambda: FRAME.astype({"unit": "category"}).to_parquet(),
}


@pytest.mark.parametrize("extension", FORMATS)
def test_each_format_reads_whole_and_changes_nothing_when_cut_off(tmp_path, extension):
    content = FORMATS[extension]()
    site = Site(tmp_path).write(f"log.{extension}", content)
    assert_clean(site.read())
    before = site.take().fingerprint
    refusal = site.write(f"log.{extension}", content[: len(content) * 2 // 5]).refusal()
    assert f"log.{extension}" in refusal and "cut off" in refusal
    assert site.write(f"log.{extension}", content).take().fingerprint == before


def test_the_content_tells_the_format_and_not_the_extension(tmp_path):
    assert_clean(Site(tmp_path).write("log.XLS", as_csv(ROWS, "\t").encode("utf-16")).read())


def test_a_later_file_of_an_archive_replaces_an_earlier(tmp_path):
    early = [HEADER, [*ROWS[1][:2], "", "repair"]]
    records = Site(tmp_path).write("log.zip", zipped({"2.csv": DATA, "1.csv": as_csv(early)})).read()
    assert (orders(records), counts(records)) == (ORDERS, (4, 0, 1, 0))


def test_nested_json_gives_dotted_headers_and_takes_cells_from_the_parent(tmp_path):
    assets = [
        {
            "tag": o["unit"],
            "stops": [{"when": {"from": o["failed_at"], "to": o["restored_at"]}, **o, "unit": 1}],
        }
        for o in OBJECTS
    ]
    site = Site(tmp_path).write("log.json", json.dumps({"count": 4, "assets": assets}))
    records = site.read(columns={"unit": "tag", "failed_at": "when.from", "restored_at": "when.to"})
    assert_clean(records)
    assert not records.warnings


def test_a_frame_reads_as_a_file_does(tmp_path):
    plant = Site(tmp_path, timezone="Asia/Tokyo").plant()
    aware = FRAME.assign(**{name: FRAME[name].dt.tz_localize(UTC) for name in HEADER[1:3]})
    for frame in (aware, aware.astype(object), aware.set_index("unit")):
        assert_clean(records_from_frame(plant, frame))
    lasting = aware.assign(duration=FRAME["restored_at"] - FRAME["failed_at"]).drop(columns="restored_at")
    assert_clean(records_from_frame(plant, lasting))
    assert (ORDERS[0][1] - orders(records_from_frame(plant, FRAME))[0][1]).seconds == 9 * 3600


@pytest.mark.parametrize(
    ("pattern", "found"),
    [
        ("in", ["in/a.csv", "in/B.CSV", "in/[x].csv"]),
        ("in/*", ["in/a.csv", "in/B.CSV", "in/[x].csv"]),
        (".\\in\\?.csv", ["in/a.csv", "in/B.CSV"]),
        ("in/[x].csv", ["in/[x].csv"]),
        ("**/*.csv", ["in/a.csv", "in/B.CSV", "in/[x].csv", "in/old/c.csv"]),
        (["in/old", "in/a.csv"], ["in/a.csv", "in/old/c.csv"]),
    ],
)
def test_folders_and_globs_pass_over_what_is_no_export(tmp_path, pattern, found):
    site = Site(tmp_path)
    for name, row in zip(["in/a.csv", "in/B.CSV", "in/[x].csv", "in/old/c.csv"], ROWS[1:], strict=True):
        site.write(name, [HEADER, row])
    for junk in ("in/~$a.csv", "in/.a.csv", "in/a.csv.part", "in/README.txt", "out/quarantine.csv"):
        site.write(junk, "junk")
    assert [file.name for file in site.read(path=pattern).files] == found


def test_a_missing_file_is_named_with_its_nearest_neighbour(tmp_path):
    refusal = Site(tmp_path).write("orders.csv", DATA).refusal(path="order.csv")
    assert "order.csv: no such file" in refusal and "Did you mean 'orders.csv'?" in refusal


TOO_LARGE = {
    "cell": ("csv", lambda: DATA + b"x" * 1_000_001 + b",,,\n", "line 6: over the limit of 1,000,000 char"),
    "line": ("csv", lambda: DATA + b"x" * 5_000_000, "4,000,000 characters in a line"),
    "columns": ("csv", lambda: b"a," * 3000, "2,000 columns"),
    "nesting": ("json", lambda: '{"a":' * 40 + "1" + "}" * 40, "32 levels"),
    "deep nesting": ("json", lambda: "[" * 100_000, "32 levels"),
    "archives": ("gz", lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(DATA)))), "archives"),
}


@pytest.mark.parametrize(("extension", "content", "message"), TOO_LARGE.values(), ids=TOO_LARGE)
def test_limits(tmp_path, extension, content, message):
    assert message in Site(tmp_path).write(f"log.{extension}", content()).refusal(LimitError)


@pytest.mark.parametrize(("limit", "value"), [("MAX_BYTES", 40_000_000), ("MAX_ROWS", 400_000)])
def test_a_file_that_unpacks_past_a_limit_is_refused_in_little_memory(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    site = Site(tmp_path).write("log.gz", gzip.compress((b"a," * 49 + b"a\n") * 10_000) * 1000)
    site.plant()
    tracemalloc.start()
    refusal = site.refusal(LimitError)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert f"over the limit of {value:,}" in refusal
    assert peak < 10_000_000
