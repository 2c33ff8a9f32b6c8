"""The rules of the architecture, and the list of packages that a wheel is built from."""

import ast
import re
import tomllib
from collections import Counter

import pytest
from shared_data import ROOT

from sojourn.pipelines import VERSION

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
MAY_IMPORT = {
    "schemas": {"schemas"},
    "reliability": {"schemas", "reliability"},
    "reports": {"schemas", "reports"},
}


def imports(folder):
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_go_one_way(folder):
    assert {name[1] for name in imports(folder) if name[0] == "sojourn"} == MAY_IMPORT[folder]


def test_the_mathematics_has_no_files_clock_or_prefect():
    assert not {name[0] for name in imports("reliability")} & {
        "prefect",
        "time",
        "sqlite3",
        "shutil",
        "tomllib",
    }


def test_every_package_is_listed_for_the_wheel():
    settings = PROJECT["tool"]["setuptools"]
    folders = {file.parent for top in settings["package-dir"].values() for file in (ROOT / top).rglob("*.py")}
    assert {".".join(("sojourn", *folder.relative_to(ROOT).parts)) for folder in folders} == set(
        settings["packages"]
    )


def test_the_version_is_the_project_s():
    assert PROJECT["project"]["version"] == VERSION


SOURCE = [file for top in ("pipelines", *MAY_IMPORT) for file in (ROOT / top).rglob("*.py")]


def test_the_solvers_know_no_model():
    assert not [name for name in imports("reliability/solvers") if name[1:3] == ["reliability", "models"]]


def test_no_folder_has_over_sixteen_source_files():
    assert [folder for folder, count in Counter(file.parent for file in SOURCE).items() if count > 16] == []


def test_a_class_name_means_one_thing():
    trees = (ast.parse(file.read_text(encoding="utf-8")) for file in SOURCE)
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_prefect_s_internals_are_used_in_one_module():
    inner = re.compile(r"from prefect\.(server|flow_engine|task_engine|events|logging|_)|serialize_context")
    users = [file.name for file in SOURCE if inner.search(file.read_text(encoding="utf-8"))]
    assert users == ["prefect_internals.py"]
