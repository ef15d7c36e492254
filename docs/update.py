"""Rewrite what the manual and the docstrings take from the code: python -m docs.update

That is each example's output and figures, the table of what the tests support, the references, and the
package's description. The tests fail where one of these is out of date.
"""

import contextlib
import inspect
import io
import os
import re
import shlex
import tempfile
import textwrap
from importlib import import_module
from pathlib import Path
from urllib.parse import quote

import pandas as pd

import sksurvtest
from benchmarks.report import DOCS, markdown, with_part
from docs.exports import write_exports
from sksurvtest import cli, datasets
from sksurvtest.core.tags import MAX_GROUPS
from sksurvtest.design.clusters import Clusters
from sksurvtest.design.competing import CompetingEvents
from sksurvtest.design.entry import DelayedEntry
from sksurvtest.design.visits import IntervalCensoring
from sksurvtest.design.weighting import ProbabilityWeights
from sksurvtest.presentation.sources import TESTS, bibliography, full_reference

README = DOCS.parent / "README.md"
PAGES = [README, *sorted(page for page in DOCS.glob("*.md") if page.name != "description.md")]
EXAMPLE = re.compile(r"```(python|sh)\n(.*?)```\n(\n```text\n.*?```\n)?", re.S)

COLUMNS = {
    "left truncation": DelayedEntry,
    "weights": ProbabilityWeights,
    "clusters": Clusters,
    "competing risks": CompetingEvents,
    "interval censoring": IntervalCensoring,
}
SOURCES = {name: f"{source.cited} {source.further}" for name, source in TESTS.items()} | {
    "MultiTest": "westfall1993",
    "GroupingTest": "westfall1993",
    "ModelComparison": "harrell1996 uno2011 uno2007 graf1999",
    "FlemingHarrington": "harrington1982",
    "ModestWeight": "magirr2019",
    "CutpointTest": "lausen1992 james1992",
    "pseudo_values": "andersen2003",
}


def read(path):
    return path.read_text("utf-8")


def with_outputs(text):
    """Run a page's examples in the current folder, and put what each prints beneath it."""
    namespace = {}
    datasets.load_rats(as_frame=True).to_csv("trial.csv", index=False)
    write_exports()

    def run(example):
        language, code, shown = example.groups()
        with (
            contextlib.redirect_stdout(io.StringIO()) as output,
            pd.option_context("display.width", 100, "display.max_columns", 20),
        ):
            if language == "python":
                exec(code, namespace)
            for command in re.findall(r"^sksurvtest (.*)$", code.replace("\\\n", ""), re.M):
                assert cli.main(shlex.split(command)) == 0, command
        lines = [part.rstrip() for line in output.getvalue().splitlines() for part in _folded(line)]
        # A list of commands shows its output only where the page asks for it.
        wanted = lines and (language == "python" or shown)
        return f"```{language}\n{code}```\n" + ("\n```text\n" + "\n".join(lines) + "\n```\n" if wanted else "")

    return EXAMPLE.sub(run, text)


def _folded(line):
    return textwrap.wrap(line, 90, break_on_hyphens=False) if len(line) > 100 and "  " not in line else [line]


def support_table():
    rows = {}
    for name in TESTS:
        cls = getattr(sksurvtest, name)
        parameters = inspect.signature(cls).parameters
        tags = cls(*(1.0 for spec in parameters.values() if spec.default is spec.empty))._tags()
        takes = {
            "one-sided": "alternative" in parameters,
            "strata": tags.strata,
            "covariates": tags.adjustment,
            **{column: tags.family in part.serves for column, part in COLUMNS.items()},
        }
        groups = {2: "2", MAX_GROUPS: "any"}.get(tags.max_groups, f"up to {tags.max_groups}")
        rows[f"`{name}`"] = {"groups": groups} | {column: "yes" * bool(value) for column, value in takes.items()}
    return markdown(pd.DataFrame(rows).T.rename_axis("test"))


def reference_list():
    items = []
    for key, entry in bibliography().items():
        doi = entry.get("doi", "")
        link = f" [doi:{doi.replace('<', '&lt;')}](https://doi.org/{quote(doi)})" * bool(doi)
        items.append(f"- {full_reference(key)}{link}")
    return "\n".join(items)


def with_references(source, name):
    """A module's text, with the references in one object's docstring."""
    entries = [
        full_reference(key) + (f" https://doi.org/{doi}" if (doi := bibliography()[key].get("doi")) else "")
        for key in SOURCES[name].split()
    ]
    options = {
        "initial_indent": "    ",
        "subsequent_indent": "    ",
        "break_long_words": False,
        "break_on_hyphens": False,
    }
    section = "    References\n    ----------\n" + "".join(
        textwrap.fill(entry, 112, **options) + "\n\n" for entry in entries
    )
    pattern = rf"(^(?:class|def) {name}\b.*?)(?:    References\n.*?)?(?=    Examples\n)"
    return re.sub(pattern, lambda found: found[1] + section, source, count=1, flags=re.S | re.M)


def description():
    """The README for where it is shown alone, and its relative links and picture would break."""
    text = re.sub(r"!\[.*?\]\(.*?\)\n\n", "", read(README).partition("\n## Manual")[0], flags=re.S)
    text = re.sub(r"\s\(\[[^\]]*\]\([^)]*\)\)", "", text)
    text = re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", text).replace(
        "a clone of this repository", "the package's source folder"
    )
    return (
        f"{text}\nThe manual, with a tutorial, is in that folder's `docs`. Each class has an example in its `help()`.\n"
    )


def generated():
    """Each file that needs no example to run, as it should be."""
    files = {
        DOCS / "choosing.md": with_part(read(DOCS / "choosing.md"), "support", support_table()),
        DOCS / "references.md": with_part(read(DOCS / "references.md"), "references", reference_list()),
        DOCS / "description.md": description(),
    }
    for name in SOURCES:
        owner = sksurvtest if hasattr(sksurvtest, name) else import_module("sksurvtest.model_selection")
        path = DOCS.parent / f"{getattr(owner, name).__module__.replace('.', '/')}.py"
        files[path] = with_references(files.get(path) or read(path), name)
    return files


def main():
    from matplotlib import pyplot

    pyplot.rcParams["savefig.dpi"] = 110
    for page in PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page.write_text(with_outputs(read(page)), "utf-8")
            for picture in Path().glob("*.png"):
                if f"images/{picture}" in read(page):
                    (DOCS / "images" / picture).write_bytes(picture.read_bytes())
        pyplot.close("all")
    for path, text in generated().items():
        path.write_text(text, "utf-8")


if __name__ == "__main__":
    os.environ.setdefault("MPLBACKEND", "Agg")
    main()
