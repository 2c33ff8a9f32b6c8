"""Copying the demo plant out of the package."""

import logging
from importlib.resources import files
from pathlib import Path

from sojourn.pipelines import outputs
from sojourn.schemas.errors import InputError

PLANT = "plant.toml"
LOG = "work-orders.csv"
TRUTH = "truth.toml"
_log = logging.getLogger(__name__)


def copy_demo(folder: Path) -> Path:
    """Put the demo's missing files in `folder`, keep those that are there, and give the plant file."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the demo.")
    contents = {name: (files("sojourn.data") / "demo" / name).read_bytes() for name in (PLANT, LOG, TRUTH)}
    present = [name for name in contents if (folder / name).exists()]
    edited = [name for name in present if (folder / name).read_bytes() != contents[name]]
    if PLANT in edited and present == [PLANT] and LOG.encode() not in (folder / PLANT).read_bytes():
        raise InputError(f"{folder / PLANT} is another plant's file. Name a new folder for the demo.")
    for name in edited:
        _log.info("Keeping your %s. Delete it to get the demo's back.", folder / name)
    outputs.replace_files(folder, {name: contents[name] for name in contents if name not in present})
    return folder / PLANT
