"""Running the `sojourn` command inside the test's process, which saves its imports."""

import io
import json
import logging
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest.mock import patch

from sojourn.pipelines.cli import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def sojourn(*args):
    """Any exception that would have been a traceback comes through, and fails the test."""
    out, err = io.StringIO(), io.StringIO()
    logger = logging.getLogger("sojourn")
    before = logger.handlers, logger.propagate, logger.level
    try:
        with (
            patch.object(sys, "argv", ["sojourn", *map(str, args)]),
            redirect_stdout(out),
            redirect_stderr(err),
        ):
            main()
    except SystemExit as stop:
        return Outcome(stop.code or 0, out.getvalue(), err.getvalue())
    finally:
        logger.handlers, logger.propagate = before[:2]
        logger.setLevel(before[2])
    return Outcome(0, out.getvalue(), err.getvalue())


def results(*args):
    outcome = sojourn(*args, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def refusal(*args, status=1):
    outcome = sojourn(*args)
    assert (outcome.status, outcome.out) == (status, "")
    return outcome.err
