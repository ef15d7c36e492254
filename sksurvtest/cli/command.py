"""The options of the command, and what it does with them."""

import argparse
import io
import os
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from sksurvtest import __version__, datasets
from sksurvtest.cli.catalogue import CATALOGUE, parse_test, split_list
from sksurvtest.cli.files import fold, read_cells
from sksurvtest.cli.report import Report
from sksurvtest.cli.values import complete_rows, read_event, read_labels, read_time
from sksurvtest.comparison import Comparison
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.core.columns import make_survival
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import check_integer, listing
from sksurvtest.core.warnings import collected_warnings, warn
from sksurvtest.plotting.survival import draw_survival
from sksurvtest.resampling.choice import Settings
from sksurvtest.resampling.resampler import MAX_RESAMPLES

_CLASSICAL = ("logrank", "gehan", "tarone-ware", "peto-peto", "renyi")
_DESCRIPTION = """Compare survival curves, also when they cross.

By default this runs a battery of four tests with one valid overall p-value, and
shows the classical tests beneath it. Without a file it uses the kidney data."""
_EXAMPLES = """examples:
  sksurvtest trial.csv
  sksurvtest trial.xlsx --time months --event status --event-value dead --group arm
  sksurvtest --dataset gastric --tests maxcombo rmst:tau=1500 --plot curves.pdf
"""


def _parser() -> argparse.ArgumentParser:
    tests = textwrap.fill(", ".join(sorted(CATALOGUE)), 79, initial_indent="  ", subsequent_indent="  ")
    parser = argparse.ArgumentParser(
        "sksurvtest",
        description=_DESCRIPTION,
        epilog=f"tests:\n{tests}\n\n{_EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sksurvtest {__version__}")
    add = parser.add_argument_group("data").add_argument
    add("file", nargs="?", type=Path, metavar="FILE", help="a CSV, TSV or xlsx file with a row for each subject")
    add("--dataset", choices=[name.removeprefix("load_") for name in datasets.__all__], help="bundled data instead")
    add("--time", default="time", metavar="COL", help="the follow-up times (default: time)")
    add("--event", default="event", metavar="COL", help="1/0, yes/no or TRUE/FALSE (default: event)")
    add("--group", default="group", metavar="COL", help="the groups to compare (default: group)")
    add("--event-value", metavar="VALUE", help="the value that marks an event, for any other coding")
    add("--strata", metavar="COL", help="compare only within the levels of this column")
    add("--drop-missing", action="store_true", help="leave out rows with a missing or unreadable cell")
    add("--sheet", metavar="NAME", help="the sheet of a workbook (default: the one with these columns)")
    add("--encoding", metavar="NAME", help="the text encoding, if the file does not show it")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or , if the file does not show it")
    add = parser.add_argument_group("analysis").add_argument
    add(
        "--tests",
        nargs="+",
        metavar="TEST",
        help="tests to run, as NAME or NAME:PARAMETER=VALUE; several form a battery",
    )
    add("--n-resamples", type=int, default=9999, metavar="N", help="for tests that resample (default: 9999)")
    add("--seed", type=int, default=0, metavar="N", help="of the resamples (default: 0)")
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=["table", "csv", "json"], default="table", help="of the results (default: table)")
    add("--plot", type=Path, metavar="OUT", help="save the survival curves, as .png, .pdf or .svg")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Results go to standard output, notes and errors to standard error."""
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Output for programs is UTF-8 everywhere; a table makes do with what the terminal can show.
        sys.stdout.reconfigure(encoding=None if options.format == "table" else "utf-8", errors="backslashreplace")
    output, problem = "", None
    with collected_warnings() as notes:
        try:
            output = _run(options)
        except (ValueError, TypeError, ImportError, OSError) as error:
            problem = f"{error.filename}: {error.strerror}." if isinstance(error, OSError) and error.filename else error
        except MemoryError:
            problem = "There is not enough memory for this file."
        except KeyboardInterrupt:
            return 130
    for note in dict.fromkeys(notes):
        print(f"sksurvtest: warning: {note}", file=sys.stderr)
    if problem is not None:
        print(f"sksurvtest: error: {problem}", file=sys.stderr)
        return 1
    try:
        print(output, flush=True)
    except BrokenPipeError:  # as when piped into head; Python would complain again on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _run(options: argparse.Namespace) -> str:
    check_integer("--n-resamples", options.n_resamples, 1, MAX_RESAMPLES)
    check_integer("--seed", options.seed, 0)
    settings = Settings(options.n_resamples, options.seed)
    main = _choose_test(options.tests, settings)
    figure = None if options.plot is None else _new_figure(options.plot)
    source, (time, event, groups, *strata) = _read(options)
    data = (make_survival(time, event), groups, settings)
    columns = {"strata": strata[0]} if strata else {}

    main._fit_columns(*data, **columns)
    sections = {"battery" if isinstance(main, MultiTest) else "single": main.summary()}
    if options.tests is None:
        classical = {name: CATALOGUE[name]() for name in _CLASSICAL}
        rows = {
            name: test._fit_columns(*data, **columns).summary()
            for name, test in classical.items()
            if len(main.groups_) <= test._max_groups
        }
        sections["classical"] = pd.concat(rows, names=["test"]).droplevel(1)
    if figure is not None:
        _save_plot(main, figure, options.plot)
    return getattr(Report(source, main, sections), options.format)()


def _choose_test(arguments: list[str] | None, settings: Settings) -> Comparison:
    if arguments is None:
        return MultiTest()
    tests = [(name, parse_test(name, settings)) for argument in arguments for name in split_list(argument)]
    if len(tests) == 1:
        return tests[0][1]
    separate = any(not test._takes_resamples or test.resampler != "auto" for _, test in tests)
    return MultiTest(tests, resampler="separate" if separate else "auto")


def _read(options: argparse.Namespace) -> tuple[str, list[pd.Series]]:
    """The data's name, and its time, event, group and any strata."""
    wanted = [options.time, options.event, options.group, *filter(None, [options.strata])]
    if len(set(map(fold, wanted))) < len(wanted):
        raise ValueError(f"--time, --event, --group and --strata must name different columns; got {listing(wanted)}.")
    if options.file is not None and options.dataset is not None:
        raise ValueError("Give a FILE or --dataset, not both.")
    name = options.dataset or "kidney"
    path = options.file or Path(datasets.__file__).parent / "data" / f"{name}.csv"
    cells = read_cells(path, wanted, options.encoding, options.sheet)
    time, event, *labels = (cells.table[column] for column in wanted)
    values = [read_time(time, options.decimal, cells.delimiter), read_event(event, options.event_value)]
    table = complete_rows(cells.table, pd.concat([*values, *map(read_labels, labels)], axis=1), options.drop_missing)
    groups = table[options.group]
    if 0 < len(lone := groups[~groups.duplicated(keep=False)]) <= 2:
        warn(f"The group(s) {listing(lone)} occur only in row(s) {listing(lone.index)}. Check the spelling.")
    return str(options.file or name), [table[column] for column in wanted]


def _new_figure(path: Path) -> Any:
    """Made before the analysis, so that a plot that cannot be saved wastes no time."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ValueError("--plot needs matplotlib: install it, or sksurvtest's 'plot' extra.") from None
    if path.suffix.lower() not in (endings := (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")):
        raise ValueError(f"--plot needs a file name that ends in one of {', '.join(endings)}; got {path}.")
    if not path.parent.is_dir():
        raise ValueError(f"--plot: there is no folder {path.parent}.")
    return Figure(layout="constrained")


def _save_plot(main: Any, figure: Any, path: Path) -> None:
    figure.set_size_inches(7.5, 5 + 0.3 * len(main.groups_))
    if isinstance(main, MultiTest):
        draw_survival(main._sample_, figure.add_subplot(), Evidence(), ("Overall", main.p_value_))
    else:
        main.plot(figure.add_subplot())
    figure.savefig(path, dpi=200)
