"""A CSV as people save it gives the same result as a clean one, or a message that names the cause."""

import codecs
import csv

import pytest
from log_files import HEADER, ORDERS, SYSTEMS, Site, as_csv, assert_clean, counts, orders, spelt, warned

from sojourn.pipelines.reading import text_files

ROWS = spelt()
TEXT = as_csv(ROWS)
BODY = as_csv(ROWS[1:])
WIDE = [[*row, note] for row, note in zip(ROWS, ["note", 'a, "b"', "two\nlines", "", '5" pipe'], strict=True)]

ORDINARY = {
    "utf-8 with a mark": TEXT.encode("utf-8-sig"),
    "two marks": codecs.BOM_UTF8 + as_csv(ROWS, quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 big-endian without a mark": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "excel's unicode text": as_csv(ROWS, "\t", "\r\n").encode("utf-16"),
    "windows code page": TEXT.encode("cp1252"),
    "dos code page": TEXT.encode("cp850") + b"\x1a",
    "mac code page and line ends": as_csv(ROWS, line_end="\r").encode("mac_roman"),
    "decomposed accents": TEXT.replace("ü", "u\u0308"),
    "doubled carriage returns": as_csv(ROWS, line_end="\r\r\n"),
    "no last line break": TEXT.rstrip(),
    "semicolons": as_csv(ROWS, ";"),
    "bars": as_csv(ROWS, "|"),
    "sap list": "-" * 60 + "\n" + "".join(f"|{'|'.join(row)}|\n" for row in ROWS) + "-" * 60,
    "separator hint": "sep=;\n" + as_csv(ROWS, ";"),
    "all quoted": as_csv(ROWS, quoting=csv.QUOTE_ALL),
    "spaces after separators": "".join(", ".join(f'"{cell}"' for cell in row) + "\n" for row in ROWS),
    "trailing separators": TEXT.replace("\n", ",\n"),
    "trailing separators on the rows alone": as_csv([HEADER]) + BODY.replace("\n", ",\n"),
    "quotes and line breaks in cells": as_csv(WIDE),
    "commas in a semicolon file": as_csv([[*row, "a, b, c, d, e, f"] for row in ROWS], ";"),
    "titles with commas over decimal commas": "Stops, 2024\nBy J. Doe, works\n"
    + as_csv([[*HEADER, "h"], *([*row, "1,5"] for row in ROWS[1:])], ";"),
    "remarks in a column without a name": [[*row, "see me" if "NA" in row else ""] for row in ROWS],
    "a nul from a database": TEXT.replace("NA", "NA\0"),
    "titles": "Breakdowns, all lines\n\nExported 01/02/2024 by J. Doe\n" + TEXT,
    "comments": "# Source: CMMS\n# Exported: 2024-12-01\n" + TEXT + "# end\n",
    "commented header": "# " + TEXT,
    "blank rows and columns": [[], *(["", row[0], " ", *row[1:]] for row in ROWS), [""] * 6, []],
    "row of units": [HEADER, ["", "yyyy-mm-dd hh:mm", "yyyy-mm-dd hh:mm", "-"], *ROWS[1:]],
    "group names": [["Asset", "Times", "", ""], *ROWS],
    "totals": [*ROWS, ["Total", "", "", "4"]],
    "a count of what was printed": [*ROWS, ["Total: 4 orders"]],
    "footer without a line break": TEXT + "4 rows selected.",
    "files joined with their headers": as_csv(ROWS[:3]) + "\ufeff" + as_csv([HEADER, *ROWS[3:]]),
    "headers as words": [[" Unit ", "Failed At", "restoredAt", "CATEGORY"], *ROWS[1:]],
    "columns reversed": [row[::-1] for row in ROWS],
    "case and spaces": TEXT.replace("Kühler 1", " KÜHLER\u00a0 1").replace("00,service", "00, Service."),
    "full-width letters": TEXT.replace("NA", "ＮＡ").replace("2024-01-02 08", "２０２４-01-02 08"),
    "a word for no end": TEXT.replace(",,", ",n/a,"),
    "a zero date for no end": TEXT.replace(",,", ",00.00.0000,"),
    "the last day of time for no end": TEXT.replace(",,", ",9999-12-31 00:00:00,"),
}


@pytest.mark.parametrize("content", ORDINARY.values(), ids=ORDINARY)
def test_an_ordinary_file_reads_as_the_clean_one(tmp_path, content):
    records = Site(tmp_path, systems=SYSTEMS).write("log.csv", content).read()
    assert_clean(records)
    assert not records.warnings


@pytest.mark.parametrize(
    ("page", "unit"),
    [("cp1250", "Sprężarka 1"), ("cp1251", "Насос 1"), ("cp932", "圧縮機1"), ("gb18030", "压缩机1")],
)
def test_the_plant_files_own_words_tell_the_code_page(tmp_path, page, unit):
    site = Site(tmp_path, systems=[{"name": "s", "units": ["007", "NA", unit], "needed": 1}])
    records = site.write("log.csv", TEXT.replace("Kühler 1", unit).encode(page)).read()
    assert orders(records)[2][0] == unit
    assert not records.warnings


def test_a_guessed_code_page_is_told_and_can_be_set_later(tmp_path):
    site = Site(tmp_path).write("log.csv", TEXT.replace("Kühler", "Kőhler").encode("cp1250"))
    assert "cp1252, which gives 'Kõhler 1'" in warned(site.read())["encoding-guessed"]
    records = site.read(encoding="cp1250")
    assert (orders(records)[2][0], counts(records), records.warnings) == ("Kőhler 1", (4, 0, 0, 0), ())


def test_text_that_we_guarded_against_spreadsheets_reads_back_plain(tmp_path):
    records = Site(tmp_path).write("log.csv", TEXT.replace("NA", "'=A1").replace("007", "'t Hof")).read()
    assert set(records.orders["unit"]) == {"=A1", "'t Hof", "Kühler 1"}


BROKEN = {
    "empty": (b"", "the file is empty"),
    "cut inside a row": (TEXT[:-15], "line 5: the file stops in the middle of a row"),
    "cut inside a word": (TEXT + BODY[:-3], "line 9: the file stops in the middle"),
    "cut inside a time": (
        as_csv([row[:3] for row in ROWS[:4] + ROWS[1:4] * 2])[:-4],
        "line 10: the file stops",
    ),
    "cut inside quotes": (as_csv(ROWS, quoting=csv.QUOTE_ALL)[:-4], "line 5: a quote opens here"),
    "a stray quote": (TEXT.replace("NA", '"NA').replace("Kühler 1", '5" fan'), "line 3: a quote opens here"),
    "zeros from a crash": (TEXT.encode() + b"\0" * 20, "line 6: the file is damaged"),
    "mixed encodings": (TEXT.encode() + "Kühler 1,,,\n".encode("cp1252"), "line 6: this is not utf-8"),
    "half a utf-16 character": (TEXT.encode("utf-16")[:-1], "this is not utf-16"),
    "a web page": ("<html><table></table></html>", "save it from there"),
    "a picture": (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "this is not text"),
    "a missing column": (TEXT.replace("unit", "asset"), "no column for `unit`. Name it in `columns`"),
    "a doubled column": ([[*row, row[1]] for row in ROWS], "2 columns are named 'failed_at'"),
    "only a header": ([HEADER], "the log is empty"),
}


@pytest.mark.parametrize(("content", "message"), BROKEN.values(), ids=BROKEN)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, content, message):
    refusal = Site(tmp_path).write("log.csv", content).refusal()
    assert refusal.startswith("log.csv")
    assert message in refusal


def test_rows_whose_cells_may_have_slipped_are_quarantined(tmp_path):
    rows = [
        *ROWS,
        ["NA", "2024-05-01 10:00", "2024-05-01 11:00", "worn", " loose"],
        ["NA", "2024-06-01 10:00"],
    ]
    records = Site(tmp_path).write("log.csv", rows).read()
    assert orders(records) == ORDERS
    assert [reason[:42] for reason in records.quarantine["reason"]] == [
        "the row has 5 cells where the header has 4",
        "the row has 2 cells where the header has 4",
    ]


def test_a_writer_may_leave_out_empty_cells_at_the_end(tmp_path):
    rows = [[*ROWS[0], "note"], [*ROWS[1], "noted"], *ROWS[2:]]
    records = Site(tmp_path).write("log.csv", rows).read()
    assert_clean(records)
    assert "3 rows (such as log.csv, line 3)" in warned(records)["short-rows"]


@pytest.mark.parametrize("block", [1, 40, 97, 200])
def test_lines_are_counted_across_blocks_and_line_breaks_in_cells(tmp_path, monkeypatch, block):
    monkeypatch.setattr(text_files, "_HEAD", 130)
    monkeypatch.setattr(text_files, "_BLOCK", block)
    text = as_csv([*WIDE, [], ["NA", "x1", "", "", "a\nb\nc"], ["NA", "x2", "", "", ""]])
    records = Site(tmp_path).write("log.csv", text).read()
    assert orders(records) == ORDERS
    lines = text.split("\n")
    assert [lines[line - 1][:5] for line in records.quarantine["line"]] == ["NA,x1", "NA,x2"]
