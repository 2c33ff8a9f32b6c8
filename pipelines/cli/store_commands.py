"""The commands that draft a plant file, and list and withdraw what is in its store."""

from __future__ import annotations

import json
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sojourn.pipelines.cli.options import Json, Out, PlantFile, complain
from sojourn.schemas.errors import InputError

if TYPE_CHECKING:
    from sojourn.pipelines.store.imports import Store
    from sojourn.schemas.plant import Plant


def init(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Exports: files, folders or globs.")],
    out: Annotated[
        Path, typer.Option("--out", metavar="FILE", help="The file to write, or its folder; - prints it.")
    ] = Path("plant.toml"),
    force: Annotated[bool, typer.Option("--force", help="Overwrite the file if it exists.")] = False,
) -> None:
    """Draft a commented plant file from your exports."""
    from sojourn.pipelines.drafting import draft_plant

    if str(out) == "-":
        typer.echo(draft_plant(logs, Path()).text, nl=False)
        return
    file = out if out.suffix.lower() == ".toml" and not out.is_dir() else out / "plant.toml"
    if file.exists() and not force:
        raise InputError(f"{file} exists, and was left as it is. Choose another with --out, or add --force.")
    draft = draft_plant(logs, file.parent)
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(draft.text, encoding="utf-8")
    for line in draft.preview:
        typer.echo(line)
    for note in draft.unsure:
        complain(f"check: {note}")
    typer.echo(f"Wrote {file}. Look at each CHECK, then run: sojourn report {file}")


def imports(
    plant: PlantFile,
    out: Out = None,
    as_json: Json = False,
    adopt: Annotated[
        bool, typer.Option("--adopt", help="Make the store this plant's, after the plant was renamed.")
    ] = False,
    number: Annotated[
        int | None, typer.Option("--rows", metavar="IMPORT", help="Print this import's raw rows as CSV.")
    ] = None,
) -> None:
    """List the exports in a plant's store, earliest first."""
    from sojourn.pipelines.store.imports import listing

    loaded, opening = _open(plant, out, adopt=adopt)
    with opening as store:
        if number is not None:
            from sojourn.reports.csv_files import cells_csv

            # As bytes where that can be, since a console's code page would spoil names in a redirected file.
            text = cells_csv(store.raw_rows(number))
            typer.echo(text if hasattr(sys.stdout, "buffer") else text.decode(), nl=False)
            return
        rows = listing(loaded.logs, store.imports())
    if as_json:
        typer.echo(json.dumps(rows, indent=1))
        return
    typer.echo(f"{'import':>6}  {'imported (UTC)':19}  {'lines':>10}  {'sha256':8}  {'status':11}  file")
    for row in rows:
        files = ", ".join(repr(path)[1:-1] for path in row["paths"])
        typer.echo(
            f"{row['import']:>6}  {row['imported_at'][:19]}  {row['lines']:>10,}  {row['sha256'][:8]}  "
            f"{row['status']:11}  {files}"
        )


def withdraw(
    plant: PlantFile,
    numbers: Annotated[
        list[int], typer.Argument(metavar="IMPORT...", help="Numbers from `sojourn imports`.")
    ],
    out: Out = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take withdrawn imports back.")] = False,
) -> None:
    """Leave wrong imports out of every later run. The rows that they replaced count again."""
    with _open(plant, out)[1] as store:
        store.withdraw(numbers, undo=undo)
    done = "Restored" if undo else "Withdrew"
    typer.echo(
        f"{done} import {', '.join(map(str, numbers))}. Run `sojourn report` to bring the report up to date."
    )


def _open(
    file: Path, out: Path | None, *, adopt: bool = False
) -> tuple[Plant, AbstractContextManager[Store]]:
    from sojourn.pipelines.config.plant_file import load_plant
    from sojourn.pipelines.store.database import FILE
    from sojourn.pipelines.store.imports import open_store
    from sojourn.pipelines.store.renaming import default_out

    plant, out = load_plant(file).plant, out or default_out(file)
    if not (out / FILE).is_file():
        raise InputError(
            f"{out}: there is no store here. Run `sojourn ingest {file}` first, or give its --out."
        )
    return plant, open_store(out, plant.name, adopt=adopt)
