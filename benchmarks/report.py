"""Options and output that the benchmarks share."""

import argparse
import re
from pathlib import Path

import pandas as pd

DOCS = Path(__file__).parent.parent / "docs"


def parse_options(description, replications=None, parts=None, by_test=False):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--write", action="store_true", help="put the tables into their pages in docs/")
    if parts:
        parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    if by_test:
        parser.add_argument(
            "--tests", nargs="+", help="simulate only these, and take the others from the CSV file in docs/"
        )
    if replications:
        parser.add_argument("--replications", type=int, default=replications)
        parser.add_argument("--jobs", type=int, default=-1)
        parser.add_argument("--cache", help="a folder from which an interrupted run resumes")
    return parser.parse_args()


def study_options(options):
    return {"n_replications": options.replications, "random_state": 0, "n_jobs": options.jobs, "memory": options.cache}


def markdown(table):
    """A DataFrame of text as a Markdown table, its index first."""
    rows = [[table.index.name or "", *table.columns], ["---"] * (table.shape[1] + 1)]
    rows += [[name, *values] for name, values in zip(table.index, table.to_numpy().tolist(), strict=True)]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def with_part(page, name, text):
    """A page's text, with another between the markers of that name."""
    markers = f"(<!-- {re.escape(name)} -->\n).*?(<!-- end -->)"
    content, found = re.subn(markers, lambda match: f"{match[1]}{text}\n{match[2]}", page, flags=re.S)
    if found != 1:
        raise SystemExit(f"The page needs exactly one marker <!-- {name} -->.")
    return content


def publish(options, page, name, text):
    """Print a table, and with --write put it between its markers in a page."""
    print(f"\n{name}\n\n{text}", flush=True)
    if options.write:
        (DOCS / page).write_text(with_part((DOCS / page).read_text("utf-8"), name, text), "utf-8")


def chosen(tests, options):
    return {name: test for name, test in tests.items() if options.tests is None or name in options.tests}


def with_the_others(cells, file, options):
    """No test's trials depend on which others are run, so those that were not can keep their figures."""
    if options.tests is None:
        return cells
    kept = pd.read_csv(DOCS / file)
    return pd.concat([kept[~kept["test"].isin(options.tests)], cells], ignore_index=True)
