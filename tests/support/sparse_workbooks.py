"""Workbooks of each format from cells by (row, column): texts, numbers, or None for a formatted blank."""

import io
import struct
import zipfile
from itertools import groupby
from xml.sax.saxutils import escape


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return data.getvalue()


def _by_row(cells):
    for row, own in groupby(sorted(cells), key=lambda place: place[0]):
        yield row, [(column, cells[row, column]) for _, column in own]


def xlsx(sheets):
    import xlsxwriter

    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        for name, cells in sheets.items():
            sheet, bold = book.add_worksheet(name), book.add_format({"bold": True})
            for (row, column), value in cells.items():
                sheet.write(row, column, value, bold)
    return data.getvalue()


def xls(sheets):
    import xlwt

    book, data = xlwt.Workbook(), io.BytesIO()
    for name, cells in sheets.items():
        sheet = book.add_sheet(name)
        for (row, column), value in cells.items():
            sheet.write(row, column, value)
    book.save(data)
    return data.getvalue()


def ods(sheets):
    """With empty space as repeats, up to the sheet's edges, as LibreOffice writes it."""

    def blank(count):
        return f'<table:table-cell table:number-columns-repeated="{count}"/>' * (count > 0)

    def blank_rows(count):
        row = f'<table:table-row table:number-rows-repeated="{count}">{blank(16384)}</table:table-row>'
        return row * (count > 0)

    def cell(value):
        if value is None:
            return '<table:table-cell table:style-name="a>b"/>'
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        text = f"<text:p>{escape(str(value))}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    body = ""
    for name, cells in sheets.items():
        body, below = body + f'<table:table table:name="{name}">', 0
        for row, own in _by_row(cells):
            body, right = body + blank_rows(row - below) + "<table:table-row>", 0
            for column, value in own:
                body, right = body + blank(column - right) + cell(value), column + 1
            body, below = body + blank(16384 - right) + "</table:table-row>", row + 1
        body += blank_rows(2**20 - below) + "</table:table>"
    content = (
        f"<office:document-content><office:spreadsheet>{body}</office:spreadsheet></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def _record(kind, content=b""):
    def seven_bits(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + seven_bits(number >> 7)

    return seven_bits(kind) + seven_bits(len(content)) + content


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(sheets, *, short=False):
    """With `short`, a value next to another leaves out its column, as some writers do."""
    members, names, links = {"[Content_Types].xml": "<Types/>"}, b"", ""
    for number, (name, cells) in enumerate(sheets.items(), 1):
        extent = struct.pack("<4I", 0, max(row for row, _ in cells), 0, max(column for _, column in cells))
        data = _record(129) + _record(148, extent) + _record(145)
        for row, own in _by_row(cells):
            data += _record(0, struct.pack("<I", row) + bytes(13))
            for column, value in own:
                if value is None:
                    data += _record(1, struct.pack("<II", column, 0))
                    continue
                kind, content = (6, _wide(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
                if short and cells.get((row, column - 1)) is not None:
                    data += _record(kind + 11, bytes(4) + content)
                else:
                    data += _record(kind, struct.pack("<II", column, 0) + content)
        members[f"xl/worksheets/{number}.bin"] = data + _record(146) + _record(130)
        names += _record(156, struct.pack("<II", 0, number) + _wide(f"r{number}") + _wide(name))
        links += f'<Relationship Id="r{number}" Target="worksheets/{number}.bin"/>'
    members["xl/workbook.bin"] = _record(131) + _record(143) + names + _record(144) + _record(132)
    return zipped(members | {"xl/_rels/workbook.bin.rels": f"<Relationships>{links}</Relationships>"})
