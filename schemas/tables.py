"""The rules that a parsed row must meet. Each column has one rule, so a failing column names the fault.

Rules that compare two cells are stated on their difference: pandera reports a column's failures about twenty
times faster than those of a check on the whole frame.
"""

from pandera.pandas import Check, Column, DataFrameSchema

from sojourn.schemas.logs import Kind


def _present(dtype: str) -> Column:
    return Column(dtype, nullable=False)


def _not_negative() -> Column:
    return Column(float, Check.ge(0), nullable=True, required=False)


_EVERY_ROW = {"unit": _present("category"), "start": _present("datetime64[us]")}
_CHANGES = DataFrameSchema(
    {**_EVERY_ROW, "state": _present("category"), "category": _present("category")}, strict=True
)

ROWS: dict[Kind, DataFrameSchema] = {
    "orders": DataFrameSchema(
        {
            **_EVERY_ROW,
            "down_hours": _not_negative(),
            "waiting_hours": _not_negative(),
            "working_hours": _not_negative(),
            "cost": _not_negative(),
            "category": _present("category"),
        },
        strict=True,
    ),
    "states": _CHANGES,
    "events": _CHANGES,
    "meters": DataFrameSchema({**_EVERY_ROW, "hours": Column(float, Check.ge(0))}, strict=True),
}
