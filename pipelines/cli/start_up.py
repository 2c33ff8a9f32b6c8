"""Sparing the command the imports that its libraries make for features that it does not use."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from types import ModuleType
from typing import cast

# scipy and lifelines import these, for Fortran, rotations in space and regression formulas.
_DEFERRED = frozenset({"numpy.f2py", "scipy.spatial.transform", "formulaic"})
# pandera imports this whenever it is installed, to make test data.
_HIDDEN = "hypothesis"


class _Deferring:
    """A finder of modules whose code runs when something of theirs is first used."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target) if name in _DEFERRED else None
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
        return spec


@contextmanager
def sparing_imports() -> Iterator[None]:
    hidden = sys.modules.setdefault(_HIDDEN, cast(ModuleType, None)) is None
    sys.meta_path.insert(0, finder := _Deferring())
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        if hidden:
            del sys.modules[_HIDDEN]
