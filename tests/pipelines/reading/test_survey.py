"""Stray cells far from the table, in each format of workbook."""

import io
import random
from functools import partial

import pytest
import sparse_workbooks as made
from log_files import Site, assert_clean, spelt

from sojourn.pipelines.reading import limits, workbooks
from sojourn.schemas.errors import LimitError

# Each format's writer, and its last row and column.
FORMATS = {
    "xlsx": (made.xlsx, 2**20 - 1, 16383),
    "xlsb": (made.xlsb, 2**20 - 1, 16383),
    "short.xlsb": (partial(made.xlsb, short=True), 2**20 - 1, 16383),
    "xls": (made.xls, 2**16 - 1, 255),
    "ods": (made.ods, 2**20 - 1, 16383),
}
LOG = {(r + 2, c + 1): cell for r, row in enumerate(spelt()) for c, cell in enumerate(row) if cell}


@pytest.fixture
def areas(monkeypatch):
    """The rectangles that the reader has had to hold."""
    found, chunks = [], workbooks._chunks

    def watched(place, sheet, about):
        found.append((sheet.total_height + 1) * (sheet.total_width + 1))
        return chunks(place, sheet, about)

    monkeypatch.setattr(workbooks, "_chunks", watched)
    return found


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("corner", ["bottom right", "bottom", "right"])
def test_a_far_off_cell_changes_no_record_and_is_not_allocated(tmp_path, areas, name, corner):
    write, bottom, right = FORMATS[name]
    place = (bottom if "bottom" in corner else 0, right if "right" in corner else 7)
    content = write({"Notes": {(0, 0): "Exported"}, "Log": LOG | {place: "stray"}})
    assert_clean(Site(tmp_path).write(f"log.{name}", content).read())
    assert max(areas) < 2000


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("seed", range(5))
def test_closing_up_keeps_each_value_in_its_line_and_with_its_column(areas, name, seed):
    (write, bottom, right), rng = FORMATS[name], random.Random(seed)
    rows, columns = (
        [*rng.sample(range(bottom), 4), 0, 1, bottom],
        [*rng.sample(range(right), 3), 3, 4, 5, right],
    )
    values = [None, "a & b", "Kühler", 1, 2, 3, 4.5]
    cells = {(row, column): rng.choice(values) for row in rows for column in columns if rng.random() < 0.8}
    cells[bottom, right] = "stray"
    filled = {place: str(value) for place, value in cells.items() if value is not None}
    used = sorted({column for _, column in filled})
    expected = {row + 1: [filled.get((row, column), "") for column in used] for row, _ in filled}
    [_, sheet] = workbooks.read_workbook("book", io.BytesIO(write({"Notes": {(0, 0): "x"}, "Log": cells})))
    [found] = (chunk.read() for chunk in sheet.chunks)
    assert dict(zip(found.lines.tolist(), found.rows(), strict=True)) == expected
    assert max(areas) <= 49


def test_a_value_repeated_over_a_whole_sheet_is_refused_before_it_is_spelt_out(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_CELLS", 10**6)
    cell = (
        '<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="999"/>'
    )
    row = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    content = made.zipped({"mimetype": "", "content.xml": f"<table:table>{row}</table:table>"})
    with pytest.raises(LimitError, match="cells in a sheet"):
        workbooks.read_workbook("book", io.BytesIO(content))
