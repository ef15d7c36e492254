"""What the command does."""

import argparse
import io
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from sksurvtest.calibration.choice import Settings
from sksurvtest.cli.catalogue import CATALOGUE, parse_test, split_list
from sksurvtest.cli.data import Data, read_data
from sksurvtest.cli.options import parse_options
from sksurvtest.cli.report import Report
from sksurvtest.cli.wording import for_the_shell
from sksurvtest.comparison import Comparison
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.compose.pairwise import PairwiseTest
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.messages import Message
from sksurvtest.core.parameters import check_integer, check_probability
from sksurvtest.core.saving import save
from sksurvtest.core.text import printable
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.plotting.survival import Naming, draw_survival
from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.names import Member, title_of
from sksurvtest.presentation.words import words_for
from sksurvtest.report.page import as_html
from sksurvtest.report.survival_report import SurvivalReport
from sksurvtest.report.word import as_docx, require_docx
from sksurvtest.resampling.resampler import MAX_RESAMPLES

_CLASSICAL = ("logrank", "gehan", "tarone-ware", "peto-peto", "renyi")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Results go to standard output, notes and errors to standard error."""
    options = parse_options(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Output for programs is UTF-8 everywhere; a table makes do with what the terminal can show.
        sys.stdout.reconfigure(encoding=None if options.format == "table" else "utf-8", errors="backslashreplace")
    output, problem = "", None
    with collected_warnings() as notes:
        try:
            output = _run(options, notes)
        except (ValueError, TypeError, ImportError, OSError) as error:
            problem = f"{error.filename}: {error.strerror}." if isinstance(error, OSError) and error.filename else error
        except MemoryError:
            problem = "There is not enough memory for this file."
        except KeyboardInterrupt:
            return 130
    for note in dict.fromkeys(notes):
        print(f"sksurvtest: warning: {printable(for_the_shell(note))}", file=sys.stderr)
    if problem is not None:
        print(f"sksurvtest: error: {printable(for_the_shell(problem))}", file=sys.stderr)
        return 1
    try:
        print(printable(output), flush=True)
    except BrokenPipeError:  # as when piped into head; Python would complain again on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _run(options: argparse.Namespace, warnings: list[Message]) -> str:
    check_integer("--n-resamples", options.n_resamples, 1, MAX_RESAMPLES)
    check_integer("--seed", options.seed, 0)
    settings = Settings(options.n_resamples, options.seed)
    test = _choose_test(options.tests, settings, weighted=options.weight is not None, adjusts=bool(options.covariate))
    figures = {path: _new_figure(path) for path in options.plot}
    for path in options.report:
        _check_output("--report", path, (".html", ".htm", ".docx"))
        if path.suffix.lower() == ".docx":
            require_docx()
    # CSV holds the tests alone.
    alone = options.format == "csv" and not options.report and not options.subgroup
    parameters = _read_horizon(options, is_used=not alone) | _read_protocol(options, is_used=not alone)
    data = read_data(options)

    test = PairwiseTest(test) if options.pairwise else test
    if alone:
        fitted = data.fit(test, settings)
    else:
        parameters |= {"endpoint": options.endpoint, "time_unit": data.design.get("unit")}
        if options.group_order:
            parameters["group_order"] = list(data.groups.categories)
        provenance = replace(data.provenance, cautions=tuple(warnings))
        more = {"subgroups": data.subgroups, "baseline": data.baseline, "provenance": provenance}
        fitted = data.fit(SurvivalReport(test, **parameters), settings, reword=for_the_shell, **more)
    report = fitted if isinstance(fitted, SurvivalReport) else None
    main = fitted if report is None else report.test_
    sections = _own_section(main)
    if options.tests is None and not options.pairwise:
        sections["classical"] = _classical_tests(data, settings, len(main.groups_))
    findings = None if report is None else report._findings_
    traits, last_time = main._sample_.design.traits, main._sample_.grid.cell_times.max()
    words, clock = words_for(traits, options.endpoint, options.good_event), Clock.of(data.design.get("unit"), last_time)
    axes = Naming(words, clock, findings is not None and findings.setting.events_recur)
    written = Report(data.source, data.design, data.columns.get("follow_up"), main, sections, findings)
    output = getattr(written, options.format)()
    # Nothing is saved until all is ready.
    files = {path: _picture(main, axes, figure, path.suffix[1:].lower()) for path, figure in figures.items()}
    if report is not None and options.report:
        blocks = list(report._contents())
        for path in options.report:
            files[path] = as_docx(blocks) if path.suffix.lower() == ".docx" else as_html(blocks, True).encode()
    for path, content in files.items():
        save(path, content)
    return output


def _own_section(main: Comparison) -> dict[str, pd.DataFrame]:
    if isinstance(main, PairwiseTest):
        names = [f"{second} vs {first}" for first, second in main.p_values_.index]
        return {"pairwise": main.summary().set_axis(pd.Index(names, name="test"))}
    return {"battery" if isinstance(main, MultiTest) else "single": main.summary()}


def _classical_tests(data: Data, settings: Settings, n_groups: int) -> pd.DataFrame:
    tests = {name: CATALOGUE[name]() for name in _CLASSICAL}
    rows = {
        name: data.fit(test, settings).summary() for name, test in tests.items() if n_groups <= test._tags().max_groups
    }
    return pd.concat(rows, names=["test"]).droplevel(1)


def _read_horizon(options: argparse.Namespace, is_used: bool) -> dict[str, Any]:
    """The report's times and tau."""
    if not is_used and (options.times or options.tau):
        raise ValueError("--times and --tau are for the estimates, which CSV lacks. Add --report, or change --format.")
    # Times may also be joined by commas, unless that could be a number in the thousands.
    parts = ([text] if re.fullmatch(r"\d\d?,\d{3}", text) else text.split(",") for text in options.times or [])
    times = [_read_time("--times", part) for own in parts for part in own if part]
    return {"times": times or None, "tau": None if options.tau is None else _read_time("--tau", options.tau)}


def _read_protocol(options: argparse.Namespace, is_used: bool) -> dict[str, Any]:
    """The report's levels, and what it may say."""
    levels = {name: value for name in ("alpha", "confidence_level") if (value := getattr(options, name)) is not None}
    for name, value in levels.items():
        check_probability(f"--{name.replace('_', '-')}", value)
    if not is_used and (levels or options.baseline or (options.good_event and not options.plot)):
        raise ValueError(
            "--alpha, --confidence-level, --baseline and --good-event are for the estimates and the words, which CSV "
            "lacks. Add --report, or change --format."
        )
    return levels | {"exploratory": not options.no_exploratory, "good_event": options.good_event}


def _read_time(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{flag} takes plain numbers, such as 1826 or 2.5; got {text!r}.") from None


def _choose_test(arguments: list[str] | None, settings: Settings, weighted: bool, adjusts: bool) -> Comparison:
    if arguments is None:
        return MultiTest()
    tests = [(name, parse_test(name, settings)) for argument in arguments for name in split_list(argument)]
    if len(tests) == 1:
        return tests[0][1]
    for _, test in tests:
        test._check_all()
    separate = any(not test._tags().resamples or test.resampler != "auto" for _, test in tests)
    # Weighted rows can share no resamples but multipliers.
    separate |= weighted and not all(test._tags().multipliers for _, test in tests)
    separate |= adjusts and len({test._tags().adjustment for _, test in tests}) > 1
    return MultiTest(tests, resampler="separate" if separate else "auto")


def _new_figure(path: Path) -> Any:
    """Made before the analysis, so that a plot that cannot be saved wastes no time."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ValueError("--plot needs matplotlib: install it, or sksurvtest's 'plot' extra.") from None
    _check_output("--plot", path, (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff"))
    return Figure(layout="constrained")


def _check_output(flag: str, path: Path, endings: tuple[str, ...]) -> None:
    if path.suffix.lower() not in endings or path.is_dir():
        raise ValueError(f"{flag} needs a file name that ends in one of {', '.join(endings)}; got {path}.")
    if not path.parent.is_dir():
        raise ValueError(f"{flag}: there is no folder {path.parent}.")


def _picture(main: Any, naming: Naming, figure: Any, kind: str) -> bytes:
    figure.set_size_inches(7.5, 5 + 0.3 * len(main.groups_))
    if isinstance(main, PairwiseTest):
        evidence, name = Evidence(), "Overall"
    elif isinstance(main, MultiTest):
        evidence, name = main._evidence(), "Overall"
    else:
        evidence, name = main._evidence(main._sample_.table()), title_of(Member.of(main), naming.words, naming.clock)
    draw_survival(main._sample_, figure.add_subplot(), evidence, (name, main._p_value()), naming)
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=200)
    return picture.getvalue()
