"""The options of the command."""

import argparse
import os
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sksurvtest import __version__, datasets
from sksurvtest.cli.catalogue import CATALOGUE

_DESCRIPTION = """Compare survival curves, also when they cross.

By default this runs a battery of four tests with one valid overall p-value, and
shows the classical tests beneath it. Without a file it uses the kidney data."""
_EXAMPLES = """examples:
  sksurvtest trial.csv
  sksurvtest trial.xlsx --time months --event status --event-value dead --group arm
  sksurvtest adtte.xpt --where PARAMCD=OS --time AVAL --event CNSR --event-value 0 --group TRTP
  sksurvtest --dataset gastric --tests maxcombo rmst:tau=1500 --plot curves.pdf
  sksurvtest trial.csv --label 0=placebo --label 1=drug --baseline age --report trial.docx
  sksurvtest trial.csv --covariate age --subgroup sex --report trial.html
  sksurvtest registry.csv --time age_out --enter age_in --follow-up 65 none
"""


class _Once(argparse.Action):
    """Store a value. argparse's own action would drop all but the last of several."""

    def __call__(self, parser: Any, namespace: Any, value: Any, option: Any = None) -> None:
        first = vars(namespace).setdefault("given", {}).setdefault(self.dest, value)
        if first != value:
            parser.error(f"{option} takes one value, but was given both {first} and {value}")
        setattr(namespace, self.dest, value)


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def parse_options(arguments: Sequence[str] | None) -> argparse.Namespace:
    options = _make_parser().parse_args(arguments)
    if options.file is None:
        options.file = _swallowed_file(options)
    return options


def _swallowed_file(options: argparse.Namespace) -> Path | None:
    """Take back a file name from an option that takes any number of values."""
    period = options.follow_up or []
    if len(period) == 3 or (len(period) == 2 and re.search("[,:]", period[0])):
        return _path(period.pop())
    for values in (options.tests or [], options.group_order or [], options.times or []):
        files = [value for value in values[1:] if os.path.isfile(_path(value))]
        if files and options.dataset is None:
            values.remove(files[-1])
            return _path(files[-1])
    return None


def _make_parser() -> argparse.ArgumentParser:
    tests = textwrap.fill(", ".join(sorted(CATALOGUE)), 79, initial_indent="  ", subsequent_indent="  ")
    parser = argparse.ArgumentParser(
        "sksurvtest",
        description=_DESCRIPTION,
        epilog=f"tests:\n{tests}\n\n{_EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.register("action", None, _Once)
    parser.add_argument("--version", action="version", version=f"sksurvtest {__version__}")
    columns: dict[str, Any] = {"action": "append", "default": [], "metavar": "COL"}

    add = parser.add_argument_group("data").add_argument
    add("file", nargs="?", type=_path, metavar="FILE", help="a CSV, TSV, xlsx, SAS, Stata, SPSS or Parquet file")
    add("--dataset", choices=[name.removeprefix("load_") for name in datasets.__all__], help="bundled data instead")
    add("--time", **columns, help="the follow-up times (default: time); repeat it for the first cell that is filled")
    add("--origin", metavar="COL", help="the dates from which time is counted, if the time columns hold dates")
    add(
        "--unit",
        help="of the times, for the words and axes, such as months or 'years of age'; with --origin, days (default), "
        "weeks, months or years",
    )
    add("--endpoint", metavar="TEXT", help='for the words and axes, such as "overall survival" or "time to relapse"')
    add("--event", metavar="COL", help="1/0, yes/no or TRUE/FALSE (default: event)")
    add("--group", **columns, help="the groups to compare (default: group); repeat it for combinations")
    add("--group-order", action="extend", nargs="+", metavar="LABEL", help="the groups in order, the reference first")
    add(
        "--label", action="append", default=[], metavar="CODE=TEXT", help="a name for a coded group; repeat it for more"
    )
    add("--good-event", action="store_true", help="the event is better sooner, as recovery or discharge is")
    add("--event-value", action="append", metavar="VALUE", help="a value that marks an event, for any other coding")
    add(
        "--competing-value",
        action="append",
        metavar="VALUE",
        help="with --event-value: a competing event, or a list",
    )
    add("--strata", **columns, help="compare only within the levels of this column; repeat it for combinations")
    add("--covariate", **columns, help="a baseline column to adjust for, or factor(COL) for codes; repeat it for more")
    add("--subgroup", **columns, help="estimate the effect in each level of this column; repeat it for more")
    add("--baseline", **columns, help="a column to describe by group, or factor(COL) for codes; repeat it for more")
    add("--cluster", **columns, help="rows that are not independent, such as matched pairs; it can be repeated")
    add("--enter", metavar="COL", help="when each subject came under observation (left truncation, delayed entry)")
    add("--weight", metavar="COL", help="propensity (IPTW) or sampling weights")
    add("--count", metavar="COL", help="how many subjects each row stands for")
    add(
        "--left",
        metavar="COL",
        help="for interval censoring, in place of --time and --event: the last visit without the event, if any",
    )
    add("--right", metavar="COL", help="with --left: the visit that found it; inf or empty if none did")
    add("--where", action="append", default=[], metavar="COL=VALUE", help="keep these rows; COL!=VALUE drops them")
    add(
        "--id",
        metavar="COL",
        help="the subject, whose rows then count once; with --enter, they are its start-stop rows",
    )
    add("--drop-missing", action="store_true", help="leave out rows with a missing or unreadable cell")
    add("--sheet", metavar="NAME", help="the sheet of a workbook (default: the one with these columns)")
    add("--encoding", metavar="NAME", help="the text encoding, if the file does not show it")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or , if the file does not show it")

    add = parser.add_argument_group("analysis").add_argument
    syntax = "tests to run, as NAME or NAME:PARAMETER=VALUE; several form a battery"
    add("--tests", action="extend", nargs="+", metavar="TEST", help=syntax)
    add("--pairwise", action="store_true", help="compare each pair of groups, with Holm's adjustment")
    add(
        "--follow-up",
        nargs="+",
        metavar="TIME",
        help="a landmark and a time at which to censor all, as START END; either may be none",
    )
    add("--times", action="extend", nargs="+", metavar="TIME", help="when to estimate survival (default: round times)")
    add("--tau", metavar="TIME", help="the end of the restricted mean survival time, RMST (default: a round time)")
    add(
        "--alpha",
        type=float,
        metavar="LEVEL",
        help="the significance level (default: 0.05, or 0.025 if it is one-sided)",
    )
    add("--confidence-level", type=float, metavar="LEVEL", help="of the confidence intervals and bands (default: 0.95)")
    add("--no-exploratory", action="store_true", help="leave out the bands, crossings and post hoc splits")
    add("--n-resamples", type=int, default=9999, metavar="N", help="for tests that resample (default: 9999)")
    add("--seed", type=int, default=0, metavar="N", help="of the resamples (default: 0)")

    add = parser.add_argument_group("output").add_argument
    add("--format", choices=["table", "csv", "json"], default="table", help="of the results (default: table)")
    add("--plot", action="append", default=[], type=_path, metavar="OUT", help="save the curves, as .png, .pdf or .svg")
    add("--report", action="append", default=[], type=_path, metavar="OUT", help="save the report, as .html or .docx")
    return parser
