"""The options and the printing that commands share."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from sojourn.schemas.results.common import Notice
    from sojourn.schemas.results.document import Results


def _named_values(texts: list[str] | None) -> list[str] | None:
    for text in texts or ():
        if not re.match(r"[^=]+=", text):
            raise typer.BadParameter(f"'{text}' should be NAME=VALUE, as in crews=2.")
    return texts


PlantFile = Annotated[Path, typer.Argument(metavar="PLANT", help="A plant file.")]
ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="A plant file, a state-table file or a published model's name.")
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="Folder for the store and the report. Default: sojourn-out/<stem>/ beside the plant file.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the results alone, as JSON.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        callback=_named_values,
        help="Override a parameter or a dotted key. VALUE is a TOML value. May be repeated.",
    ),
]
SystemName = Annotated[
    str | None, typer.Option("--system", metavar="NAME", help="Which system, if the plant has several.")
]


def complain(text: str) -> None:
    """Write to standard error. Control characters in users' text must not steer the terminal."""
    typer.echo(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text), err=True)


def print_warnings(warnings: Sequence[Notice]) -> None:
    places = {notice.system for notice in warnings} - {None}
    for notice in warnings:
        place = f"{notice.system}: " if notice.system and len(places) > 1 else ""
        complain(f"warning [{notice.code}]: {place}{notice.message}")


def print_results(results: Results, as_json: bool, out: Path | None = None) -> None:
    """Warnings on standard error; then the JSON, or a summary and where the report in `out` is."""
    print_warnings(results.warnings)
    if as_json:
        typer.echo(results.to_json())
        return
    from sojourn.reports.terminal import summary_text

    typer.echo(summary_text(results).rstrip())
    if out:
        typer.echo(f"\nReport: {out / 'report.html'}")
