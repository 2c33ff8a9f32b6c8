"""Tables in HTML, MHTML and Excel 2003 XML, and what else lies in a folder."""

import io
import quopri
import zipfile
from base64 import encodebytes

import pytest
from log_files import HEADER, Site, as_csv, assert_clean, orders, spelt, warned

ROWS = spelt()


def table(rows, cell="<td>{}</td>", row="<tr>{}</tr>\n"):
    return "<table>" + "".join(row.format("".join(map(cell.format, cells))) for cells in rows) + "</table>"


def mhtml(page, transfer, charset):
    head = 'MIME-Version: 1.0\r\nContent-Type: multipart/related;\r\n boundary="next"\r\n\r\n--next\r\n'
    head += f'Content-Transfer-Encoding: {transfer}\r\nContent-Type: text/html; charset="{charset}"\r\n\r\n'
    return head.encode() + page + b"\r\n--next\r\nContent-Type: text/xml\r\n\r\n<xml/>\r\n--next--\r\n"


def spreadsheet(rows):
    cells = '<Cell ss:Index="{}"><Data ss:Type="String">{}</Data></Cell>'
    body = "".join(
        f"<Row>{''.join(cells.format(n, text) for n, text in enumerate(row, 2) if text)}</Row>"
        for row in rows
    )
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    return (
        f'<?xml version="1.0"?>\n<Workbook xmlns="{space}" xmlns:ss="{space}">'
        f'<Worksheet ss:Name="Log"><Table>{body}</Table></Worksheet></Workbook>'
    )


PAGE = f"<html><head><style>td {{}}</style></head><body>{table(ROWS)}</body></html>"
PAGES = {
    "html": PAGE,
    "utf-16": PAGE.encode("utf-16"),
    "entities and markup": table(ROWS, "<TD x:str><font>&nbsp;{}<br></font></TD>").replace("ü", "&uuml;"),
    "no end tags": table(ROWS, "<td>{}", "<tr>{}"),
    "a declared code page": f'<meta charset="macintosh">{PAGE}'.encode("mac_roman"),
    "inside a layout": f"<table><tr><td>Stops</td></tr><tr><td>{table(ROWS)}</td></tr></table>",
    "under a title": PAGE.replace("<table>", "<table><tr><th colspan=4>Stops</th></tr>"),
    "a table for each page": table(ROWS[:3]) + table([HEADER, *ROWS[3:]]),
    "mhtml": mhtml(PAGE.encode(), "8bit", "utf-8"),
    "quoted-printable": mhtml(quopri.encodestring(PAGE.encode("cp1252")), "quoted-printable", "windows-1252"),
    "base64": b"From: <Saved>\r\n" + mhtml(encodebytes(PAGE.encode()), "base64", "utf-8"),
    "Excel 2003 XML": spreadsheet(spelt("%Y-%m-%dT%H:%M:%S.000")),
}


@pytest.mark.parametrize("content", PAGES.values(), ids=PAGES)
def test_a_page_named_xls_reads_as_the_clean_file(tmp_path, content):
    records = Site(tmp_path).write("log.xls", content).read()
    assert_clean(records)
    assert not records.warnings


def test_a_cell_that_spans_rows_stands_in_each(tmp_path):
    page = "<table><tr><th>unit<th>failed_at<th>duration<tr><td rowspan=2>A<td>2024-01-01 08:00<td>1h"
    page += "<tr><td>2024-01-02 08:00<td>1h<tr><td>B<td>2024-01-03 08:00<td>1h</table>"
    assert [row[0] for row in orders(Site(tmp_path).write("log.html", page).read())] == ["A", "A", "B"]


@pytest.mark.parametrize("name", ["html", "mhtml", "Excel 2003 XML"])
def test_a_page_that_is_cut_off_is_refused(tmp_path, name):
    refusal = Site(tmp_path).write("log.xls", PAGES[name][:-130]).refusal()
    assert "cut off" in refusal or "stops in the middle" in refusal


@pytest.mark.parametrize(
    ("name", "content", "serious"),
    [
        ("export.dat", "a,b", True),
        ("EXPORT", "a,b", True),
        ("readme-2023.csv", "a,b", True),
        ("scan.pdf", "%PDF", True),
        ("notes.html", "<html>Ask at the gate</html>", True),
        ("other.htm", table([["a", "b"], [1, 2]]), True),
        ("photo.jpg", "", False),
        ("2023/log.csv", "a,b", False),
    ],
)
@pytest.mark.parametrize("path", ["in", "in/*"])
def test_nothing_in_a_folder_is_passed_over_in_silence(tmp_path, path, name, content, serious):
    site = Site(tmp_path).write("in/log.csv", ROWS).write(f"in/{name}", content)
    records = site.read(path=path)
    assert_clean(records)
    [notice] = site.take(path=path).warnings
    assert (notice.code, notice.serious) == ("file-not-read", serious)
    assert name.split("/")[0] in notice.message
    assert not site.take(path="in/l*.csv").warnings


def test_housekeeping_files_and_our_own_are_no_news(tmp_path):
    site = Site(tmp_path).write("log.csv", ROWS)
    for name in ("~$log.xlsx", "Thumbs.db", "README.txt", "plant.toml", "out/report.html", ".git/x.csv"):
        site.write(name, "junk")
    assert not site.take(path=".").warnings
    assert not site.take(path="**/*").warnings
    assert not warned(site.read(path="."))


def test_nor_is_anything_in_an_archive(tmp_path):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name in ("a.csv", "b.dat", "README.txt"):
            archive.writestr(name, as_csv(ROWS))
    records = Site(tmp_path).write("log.zip", data.getvalue()).read()
    assert_clean(records)
    assert "In log.zip, these are not read: b.dat." in warned(records)["file-not-read"]
