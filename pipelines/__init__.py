"""Reading exports, the store, the steps in order, the flows and the command line."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sojourn.pipelines.api import fit, ingest, report, solve

__all__ = ["fit", "ingest", "report", "solve"]


def __getattr__(name: str) -> Any:
    # Imported on first use, as the command line passes through this package even for `--help`.
    if name in __all__:
        from sojourn.pipelines import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
