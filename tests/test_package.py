"""The package's structure, and its manual."""

import ast
import inspect
import json
import platform
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from docs.update import read
from tests.released.interface import MODULES, RECORD, interface

ROOT = Path(__file__).parent.parent


def table_rows(page, heading):
    """The code spans in each cell of the table that has this heading."""
    rows = read(ROOT / "docs" / page).split(heading)[1].split("\n\n")[0].splitlines()[2:]
    return [[re.findall(r"`(.+?)`", cell) for cell in row.split("|")[1:-1]] for row in rows]


def test_imports_point_down_the_layout():
    depth = {name: row for row, cells in enumerate(table_rows("code.md", "| Package | Job |")) for name in cells[0]}
    depth["__init__"] = depth["model_selection"]
    for path in (ROOT / "sksurvtest").rglob("*.py"):
        own = path.relative_to(ROOT / "sksurvtest").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(read(path))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                for name in [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]:
                    package, target, *_ = *name.split("."), "__init__"
                    assert package != "sksurvtest" or depth[target] >= depth[own], f"{path} imports {name}"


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
        if exported.__name__ not in ("RiskTable", "SmallSampleWarning"):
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
