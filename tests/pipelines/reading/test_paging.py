"""One page of several is never taken for the whole log."""

import json

import pytest
from log_files import HEADER, Site, as_csv, assert_clean, spelt, warned

ROWS = [dict(zip(HEADER, row, strict=True)) for row in spelt()[1:]]


def maximo(rows, page):
    more = {"nextPage": {"href": "?pageno=2"}} if page == 1 else {}
    return {"member": rows, "responseInfo": {**more, "totalPages": 2, "totalCount": 4, "pagenum": page}}


REPLIES = {
    "Maximo": maximo,
    "OData 2": lambda rows, page: {"d": {"results": rows, **({"__next": "?skip=2"} if page == 1 else {})}},
    "OData 4": lambda rows, page: {"value": rows, **({"@odata.nextLink": "?skip=2"} if page == 1 else {})},
    "ArcGIS": lambda rows, page: {"features": rows, "exceededTransferLimit": page == 1},
    "a count and a link": lambda rows, page: {
        "count": 4,
        "next": "?p=2" if page == 1 else None,
        "items": rows,
    },
    "a total alone": lambda rows, page: {"meta": {"total": 4}, "data": rows},
}


@pytest.mark.parametrize("reply", REPLIES.values(), ids=REPLIES)
def test_the_warning_lasts_until_all_pages_are_there(tmp_path, reply):
    site = Site(tmp_path).write("in/1.json", json.dumps(reply(ROWS[:2], 1)))
    assert "1.json" in warned(site.read(path="in"))["partial-export"]
    records = site.write("in/2.json", json.dumps(reply(ROWS[2:], 2))).read(path="in")
    assert_clean(records)
    assert not records.warnings


def test_the_first_page_twice_and_the_last_page_alone_are_not_the_whole(tmp_path):
    site = Site(tmp_path).write("in/1.json", json.dumps(maximo(ROWS[:2], 1)))
    site.write("in/again.json", json.dumps(maximo(ROWS[2:], 1)))
    assert "is page 1 of 2" in warned(site.read(path="in"))["partial-export"]
    last = Site(tmp_path / "last").write("log.json", json.dumps(maximo(ROWS[2:], 2)))
    assert "is page 2 of 2" in warned(last.read())["partial-export"]


def test_a_whole_reply_ends_the_warning(tmp_path):
    site = Site(tmp_path).write("log.json", json.dumps(maximo(ROWS[:2], 1)))
    site.read()
    whole = {"member": ROWS, "responseInfo": {"totalPages": 1, "totalCount": 4, "pagenum": 1}}
    assert not site.write("log.json", json.dumps(whole)).read().warnings


def test_a_printed_list(tmp_path):
    first = as_csv(spelt()[:3]) + "Page 1 of 2\n"
    assert "is page 1 of 2" in warned(Site(tmp_path / "a").write("log.csv", first).read())["partial-export"]
    both = first + as_csv([HEADER, *spelt()[3:]]) + "Page 2 of 2\n"
    assert not Site(tmp_path / "b").write("log.csv", both).read().warnings
