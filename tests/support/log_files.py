"""Small exports for the tests of reading, and a folder in which to import them."""

import csv
import io
import itertools
import os
from datetime import datetime

import pandas as pd
import pytest

from sojourn.pipelines.ingestion import import_exports, load_records
from sojourn.pipelines.reading.checks import check_quality
from sojourn.schemas.base import checked
from sojourn.schemas.errors import InputError
from sojourn.schemas.plant import Plant

HEADER = ["unit", "failed_at", "restored_at", "category"]
ORDERS = [
    ("007", datetime(2024, 1, 2, 8, 0), datetime(2024, 1, 2, 11, 30), "repair"),
    ("NA", datetime(2024, 2, 13, 22, 15), datetime(2024, 2, 14, 0, 0), "service"),
    ("Kühler 1", datetime(2024, 3, 5, 12, 0), datetime(2024, 3, 7, 4, 0), "repair"),
    ("007", datetime(2024, 11, 25, 0, 45), None, "service"),
]
SYSTEMS = [{"name": "all", "units": ["007", "NA", "Kühler 1"], "needed": 2}]
_TICKS = itertools.count(1_700_000_000)


def spelt(spelling="%Y-%m-%d %H:%M"):
    """The header and ORDERS as text. `spelling` is a format or a function."""
    spell = spelling if callable(spelling) else lambda moment: moment.strftime(spelling)
    return [HEADER] + [[u, spell(start), spell(end) if end else "", c] for u, start, end, c in ORDERS]


def as_csv(rows, separator=",", line_end="\n", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_end, **options).writerows(rows)
    return text.getvalue()


def as_xlsx(sheets, options=None, merges=()):
    import xlsxwriter

    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True, **(options or {})}) as book:
        formats = {
            "datetime": "yyyy-mm-dd hh:mm",
            "date": "dd.mm.yyyy",
            "time": "hh:mm",
            "timedelta": "[h]:mm",
        }
        styles = {kind: book.add_format({"num_format": code}) for kind, code in formats.items()}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for cells in merges:
                sheet.merge_range(cells, "")
            for r, row in enumerate(rows):
                for c, value in enumerate(row):
                    sheet.write(r, c, value, styles.get(type(value).__name__))
    return data.getvalue()


def plain(moment):
    return None if pd.isna(moment) else moment.tz_localize(None).to_pydatetime()


def orders(records):
    """The orders in the form of ORDERS, by start."""
    rows = records.orders.sort_values(["failed_at", "unit"]).itertuples()
    return [(row.unit, plain(row.failed_at), plain(row.restored_at), row.category) for row in rows]


def counts(records):
    """(accepted, excluded, duplicate, quarantined), which must add up to the rows read."""
    found = records.counts
    four = (found.accepted, found.excluded, found.duplicate, found.quarantined)
    assert sum(four) == found.read
    assert len(records.quarantine) == found.quarantined
    return four


def warned(records):
    return {notice.code: notice.message for notice in records.warnings}


class Site:
    """A plant's folder. Keyword arguments are keys of its one log, and `top` has the plant's other keys."""

    def __init__(self, folder, **top):
        self.folder, self.out, self.top = folder, folder / "out", top
        folder.mkdir(exist_ok=True)

    def write(self, name, content):
        """Each file is newer than the one before."""
        file = self.folder / name
        file.parent.mkdir(parents=True, exist_ok=True)
        content = as_csv(content) if isinstance(content, list) else content
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        os.utime(file, (next(_TICKS),) * 2)
        return self

    def plant(self, **log):
        return checked(Plant, {"name": "Works", "logs": [{"path": "log.*", **log}], **self.top}, "plant.toml")

    def take(self, **log):
        return import_exports(self.plant(**log), self.folder, self.out)

    def read(self, **log):
        self.take(**log)
        return load_records(self.plant(**log), self.out)

    def passed(self, **log):
        records = self.read(**log)
        check_quality(self.plant(**log), records)
        return records

    def refusal(self, kind=InputError, **log):
        with pytest.raises(kind) as caught:
            self.passed(**log)
        return str(caught.value)


def assert_clean(records):
    """The same as from the clean file."""
    assert orders(records) == ORDERS
    assert counts(records) == (4, 0, 0, 0)
