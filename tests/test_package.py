"""The package's structure, and its manual."""

import ast
import inspect
import json
import platform
import re
import subprocess
import sys
from dataclasses import fields
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path
from unittest.mock import Mock

import pytest

from docs.update import read
from sksurvtest.layout.rows import Rows
from sksurvtest.resampling.resampler import reuse_freed_memory
from tests.compatibility.interface import MODULES, RECORD, interface

ROOT = Path(__file__).parent.parent
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "sksurvtest").rglob("*.py")
}


def table_rows(page, heading):
    """The code spans in each cell of the table that has this heading."""
    rows = read(ROOT / "docs" / page).split(heading)[1].split("\n\n")[0].splitlines()[2:]
    return [[re.findall(r"`(.+?)`", cell) for cell in row.split("|")[1:-1]] for row in rows]


def imports_of(path):
    """The package's modules that a file imports, also within functions."""
    for node in ast.walk(ast.parse(read(path))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in SOURCES)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names if node.module in SOURCES else ():
                yield name if (name := f"{node.module}.{alias.name}") in SOURCES else node.module
        elif isinstance(node, ast.Name):
            assert node.id not in ("import_module", "__import__"), f"{path} hides an import"


def package_of(module):
    return [*module.split("."), "__init__"][1]


def test_imports_point_down_the_layout():
    depth = {name: row for row, cells in enumerate(table_rows("code.md", "| Package | Job |")) for name in cells[0]}
    for module, path in SOURCES.items():
        for imported in imports_of(path):
            assert depth[package_of(imported)] >= depth[package_of(module)], f"{module} imports {imported}"


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imports_of(path)) - {module} for module, path in SOURCES.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(SOURCES)  # it raises an error at any circle


def test_only_the_layers_of_the_rows_ask_whether_they_have_a_column():
    optional = "|".join(own.name for own in fields(Rows) if own.default is None)
    asking = {
        package_of(module) for module, path in SOURCES.items() if re.search(rf"rows\.({optional}) is ", read(path))
    }
    assert asking == {"reading", "design", "layout"}


def test_the_test_folders_mirror_the_packages():
    folders = {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
    assert folders <= set(map(package_of, SOURCES))


def test_what_was_released_is_still_there():
    today, released = interface(), json.loads(read(RECORD))
    # A parameter may gain a default, and a new one needs a default, or old calls would fail.
    kept = {owner: {*names, *(str(name).partition("=")[0] for name in names)} for owner, names in today.items()}
    assert [(owner, name) for owner, names in released.items() for name in names if name not in kept[owner]] == []
    calls = [owner for owner in released if owner.endswith("()") and not owner.endswith(("summary()", "ranking()"))]
    added = [name for call in calls for name in today[call] if name not in released[call]]
    assert [name for name in added if "=" not in name and not name.endswith(" options")] == []


@pytest.mark.parametrize("module", MODULES)
def test_the_public_names_are_the_documented_ones(module):
    documented = [
        name for owner, names in table_rows("api.md", "| Module | Names |") if owner == [module] for name in names
    ]
    assert sorted(import_module(module).__all__) == sorted(documented)


@pytest.mark.parametrize("module", MODULES)
def test_docstrings_have_every_parameter_and_an_example(module):
    for exported in filter(callable, map(vars(import_module(module)).get, import_module(module).__all__)):
        assert ">>>" in exported.__doc__, exported
        if not exported.__name__.endswith(("RiskTable", "Warning")):
            listed = re.findall(r"^(\w+(?:, \w+)*)(?: :|$)", inspect.getdoc(exported), re.M)
            assert set(inspect.signature(exported).parameters) <= set(", ".join(listed).split(", ")), exported


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="It is about glibc's allocator.")
def test_the_allocator_still_returns_large_blocks():
    program = """
import numpy, sksurvtest, sksurvtest.datasets
sksurvtest.MultiTest().fit(*sksurvtest.datasets.load_kidney())
def megabytes():
    return int(open("/proc/self/statm").read().split()[1]) * 4096 / 1e6
before = megabytes()
blocks = [numpy.ones(2_000_000) for _ in range(11)]
del blocks[:-1]
print(megabytes() - before)
"""
    assert float(subprocess.check_output([sys.executable, "-c", program])) < 50  # one block is left, of 16 MB


@pytest.mark.parametrize(("value", "n_calls"), [("1", 0), ("0", 1)])
def test_the_allocator_can_be_left_alone(monkeypatch, value, n_calls):
    monkeypatch.setenv("SKSURVTEST_LEAVE_MALLOC", value)
    monkeypatch.setattr(platform, "libc_ver", lambda: ("glibc", ""))
    monkeypatch.setattr("ctypes.CDLL", library := Mock(**{"return_value.malloc.return_value": 0}))
    reuse_freed_memory.__wrapped__()
    assert library.call_count == n_calls
