"""Which files a log's `path` means, and warnings about those beside them that are not read.

A file is known by its path as the plant file spells it, so a plant's folder can move. The same test picks
files on disk and exports in the store, whose files may be long gone.
"""

import os
import posixpath
import re
from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath, PureWindowsPath

from sojourn.schemas.helpers.wording import first_few
from sojourn.schemas.logs import Log
from sojourn.schemas.results.common import Notice

_EXPORT = re.compile(
    r"\.(csv|tsv|tab|txt|xlsx|xlsm|xlsb|xls|ods|json|jsonl|ndjson|parquet|gz|xz|bz2|zip)$", re.IGNORECASE
)
_PAGE = re.compile(r"\.(html?|mht(ml)?|xml)$", re.IGNORECASE)
_WILD = re.compile(r"[*?]|\[.+\]")
_HOUSEKEEPING = re.compile(r"[.~].*|thumbs\.db|desktop\.ini|readme(\.txt|\.md)?|.*\.toml", re.IGNORECASE)
_DOCUMENT = re.compile(r"\.(docx?|odt|rtf|pptx?|md|png|jpe?g|gif|svg|lnk|url|bat|cmd|ps1|sh|py|sql)$", re.I)


def is_export(name: str) -> bool:
    """Whether a file found in a folder is an export, and not a note or an editor's lock or scratch file."""
    return bool(_EXPORT.search(name) or is_page(name)) and not name.casefold().startswith(
        (".", "~", "readme")
    )


def is_page(name: str) -> bool:
    """Whether a file is named as a web page or as XML, which only sometimes is an export."""
    return bool(_PAGE.search(name))


def query_path(log: Log) -> str:
    """What stands for a path in the store, for the results of a query."""
    return f"query:{log.name or log.url_env}"


def patterns(log: Log) -> list[str]:
    if log.query:
        return [query_path(log)]
    return [posixpath.normpath(path.replace("\\", "/")) for path in log.path]


def matches(pattern: str, path: str) -> bool:
    return _fits(PurePosixPath(pattern).parts, PurePosixPath(path).parts)


def _fits(pattern: Sequence[str], path: Sequence[str]) -> bool:
    if not pattern:
        return len(path) == 1 and is_export(path[0])  # The pattern named a folder.
    if not path:
        return False
    if pattern[0] == "**":
        return _fits(pattern[1:], path) or (not path[0].startswith(".") and _fits(pattern, path[1:]))
    if not _part_fits(pattern[0], path[0]):
        return False
    if len(pattern) == len(path) == 1:
        return not pattern[0].endswith("*") or is_export(path[0])
    return (len(pattern) > 1 or pattern[0] == path[0]) and _fits(pattern[1:], path[1:])


def _part_fits(pattern: str, name: str) -> bool:
    """Wildcards ignore case, so that `*.csv` does not pass over `EXPORT.CSV`."""
    if name == pattern:
        return True
    wild = bool(_WILD.search(pattern)) and not name.startswith((".", "~"))
    return wild and fnmatchcase(name.casefold(), pattern.casefold())


def fixed_part(pattern: str) -> PurePosixPath:
    """The pattern up to its first wildcard."""
    parts = PurePosixPath(pattern).parts
    return PurePosixPath(*parts[: next((i for i, p in enumerate(parts) if _WILD.search(p)), len(parts))])


def shown(pattern: str, path: str) -> str:
    """The name that results give a file: never an absolute path."""
    if not (path.startswith(("/", "~")) or PureWindowsPath(path).is_absolute()):
        return path
    base = fixed_part(pattern)
    return base.name if str(base) == path else str(PurePosixPath(path).relative_to(base))


def on_disk(folder: Path, path: str | PurePosixPath) -> Path:
    return folder / os.path.expanduser(path)


def find(folder: Path, pattern: str) -> list[str]:
    """The paths of the files that match, spelt as the pattern spells them."""
    base = fixed_part(pattern)
    if on_disk(folder, base).is_file():
        return [pattern] if str(base) == pattern else []
    rest = PurePosixPath(pattern).parts[len(base.parts) :]
    return sorted({path for path in _walk(folder, base, rest) if matches(pattern, path)})


def near_misses(folder: Path, pattern: str) -> list[str]:
    """What a folder, or a glob that ends in `*`, holds that is not named as an export."""
    base, parts = fixed_part(pattern), PurePosixPath(pattern).parts
    if str(base) == pattern or pattern.endswith("**"):
        parts = (*parts, "*")
    if not parts[-1].endswith("*"):
        return []
    rest = parts[len(base.parts) :]
    found = list(_walk(folder, base, rest))
    if len(rest) == 1 and on_disk(folder, base).is_dir():
        found += [str(base / entry.name) for entry in on_disk(folder, base).iterdir() if entry.is_dir()]
    return [
        str(path)
        for path in map(PurePosixPath, found)
        if _part_fits(parts[-1], path.name)
        and not is_export(path.name)
        and _fits((*parts[:-1], "*"), (*path.parts[:-1], "any.csv"))
    ]


def _walk(folder: Path, base: PurePosixPath, rest: Sequence[str]) -> Iterator[str]:
    if not on_disk(folder, base).is_dir():
        return
    if rest and rest[0] == "**":
        yield from _walk(folder, base, rest[1:])
    for entry in on_disk(folder, base).iterdir():
        if entry.is_file():
            yield str(base / entry.name)
        elif rest and rest[0] == "**":
            if not entry.is_symlink():
                yield from _walk(folder, base / entry.name, rest)
        elif rest and _part_fits(rest[0], entry.name):
            yield from _walk(folder, base / entry.name, rest[1:])


def is_housekeeping(path: str) -> bool:
    return bool(_HOUSEKEEPING.fullmatch(PurePosixPath(path).name))


def passed_over(folder: Path, patterns: Sequence[str], is_known: Callable[[str], bool]) -> Iterator[Notice]:
    """Warnings for the files that the patterns take in but for their names, and for subfolders of exports.

    `is_known` tells the paths that some log reads, or that sojourn wrote.
    """
    near = {path for pattern in patterns for path in near_misses(folder, pattern)}
    left = sorted(p for p in near if not is_housekeeping(p) and not is_known(p))
    if files := [PurePosixPath(path).name for path in left if on_disk(folder, path).is_file()]:
        yield Notice(
            code="file-not-read",
            serious=not all(map(_DOCUMENT.search, files)),
            message=f"Not read, as the name is not that of an export: {first_few(files)}. If such a file has "
            "rows of the log, save it as CSV or xlsx, or list it by name in `path`. If not, move it away, or "
            'narrow `path` as in "exports/*.csv".',
        )
    if subfolders := [
        PurePosixPath(path).name
        for path in left
        if on_disk(folder, path).is_dir() and _has_unread(folder, path, is_known)
    ]:
        yield Notice(
            code="file-not-read",
            message=f"The exports in these subfolders are not read: {first_few(subfolders)}. To read them, "
            'end `path` with "/**/*". To leave them out without this warning, write it as "exports/*.csv".',
        )


def _has_unread(folder: Path, subfolder: str, is_known: Callable[[str], bool]) -> bool:
    try:
        return not all(map(is_known, find(folder, subfolder)))
    except OSError:
        return True


def unread_members(file: str, names: Sequence[str]) -> Iterator[Notice]:
    if names:
        yield Notice(
            code="file-not-read",
            serious=not all(map(_DOCUMENT.search, names)),
            message=f"In {file}, these are not read: {first_few(names)}. If one has rows of the log, save it "
            "as CSV or xlsx. If not, leave it out of the archive.",
        )


def unreadable_page(error: Exception) -> Notice:
    """The warning for a web page or XML file that a folder holds, and that the log cannot read."""
    message = f"{error} The file is not read. If it is no export, move it out of the folder."
    return Notice(code="file-not-read", serious=True, message=message)
