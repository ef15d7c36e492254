"""Writing results as a table, CSV or JSON."""

import csv
import json
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sksurvtest.comparison import Comparison
from sksurvtest.core.text import printable
from sksurvtest.presentation.numbers import joined, percent
from sksurvtest.presentation.p_values import format_p_value
from sksurvtest.presentation.subgroups import subgroup_table
from sksurvtest.presentation.tables import BOUND_COLUMNS, bounds_last, column_at
from sksurvtest.report.baseline_table import baseline_table
from sksurvtest.report.conclusion import conclusion
from sksurvtest.report.findings import Findings
from sksurvtest.report.methods import methods
from sksurvtest.report.tables import as_time, covariate_table, effect_text, estimate_text, mean_count_text, time_title

_BEFORE_A_FORMULA = re.compile(r'(^|[;\t\n][ "]*)(?=[-=+@\t])')
_PHRASES = {
    "endpoint": "{endpoint}",
    "id": "identified by {id}",
    "enter": "entering at {enter}",
    "weight": "weighted by {weight}",
    "left": "seen between {left} and {right}",
    "unit": "time in {unit}",
    "origin": "counted from {origin}",
}
_TWO_ESTIMATES = "These come from all the groups at once, and a pair's own estimate above from its rows alone."
_HEADINGS = {
    "pairwise": "Pairs, adjusted for each other",
    "battery": "Tests, adjusted for each other",
    "single": "Test",
    "classical": "Classical tests, not adjusted for each other and for comparison only",
}


@dataclass(frozen=True)
class Report:
    source: str
    design: dict[str, Any]  # the options that say what was analysed
    follow_up: tuple[float | None, float | None] | None
    main: Comparison
    sections: dict[str, pd.DataFrame]
    findings: Findings | None

    def rows(self) -> pd.DataFrame:
        """All the tests in one table, the overall result first."""
        overall = self.main._overall().set_axis(["overall"])
        overall = overall[[*overall.columns[:4], *overall.columns.intersection(BOUND_COLUMNS)]]
        sections = {"overall": overall, **self.sections}
        if self.findings is not None and self.findings.subgroups is not None:
            sections["interaction"] = self.findings.subgroups.interactions.assign(calibration="asymptotic")
        return bounds_last(pd.concat(sections, names=["section", "test"]).reset_index())

    def table(self) -> str:
        main, found = self.main, self.findings
        assert found is not None
        sizes = f"{self.source}: {main.n_samples_:,} subjects, {main.n_events_:,} events"
        groups = main.group_summary_.assign(**_group_estimates(found))
        if found.covariates and not main._sample_.design.traits.adjusts:  # each pair or member has a model of its own
            groups = groups.drop(columns="expected_events")
        paragraph, details = conclusion(found)
        words = textwrap.fill(
            _shown("", paragraph), 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
        )
        tests = "\n\n".join(_section(name, rows, found) for name, rows in self.sections.items())
        parts = [
            ", ".join([sizes, *self._design_phrases()]),
            _aligned(groups),
            f"Overall p-value: {_overall(main)}\n{tests}".rstrip(),
            *self._estimate_tables(found),
            f"Conclusion\n{words}",
        ]
        if details:
            parts.append("For the details, add --report or --format json.")
        return "\n\n".join(parts)

    def _estimate_tables(self, found: Findings) -> Iterator[str]:
        reference = _shown("", self.main.groups_[0])
        if found.baseline is not None:
            table = baseline_table(found.baseline, found.groups.index.tolist())
            yield f"At the start\n{_aligned(table.rename_axis('characteristic'))}"
        if not (effects := effect_text(found, at_times=False)).empty:
            within = ", within strata" if found.stratified and not found.differences.unstratified else ""
            effects = effects.rename_axis("group").rename(columns=str.lower)
            text = _aligned(effects.T.rename_axis("measure") if effects.shape[1] > 2 else effects)
            if "estimate" in self.sections.get("pairwise", ()) and len(found.groups) > 2:
                text += f"\n  {_TWO_ESTIMATES}"
            yield f"Against {reference}{within}, with {found.level} confidence intervals\n{text}"
        if (ratios := covariate_table(found)) is not None:
            yield f"Covariates, for one unit or against the first level\n{_aligned(ratios.rename(columns=str.lower))}"
        if found.subgroups is not None:
            lines = subgroup_table(found.subgroups).set_index("Subgroup")
            yield f"Subgroups: {found.subgroups.measure} against {reference}\n{_aligned(lines)}"

    def _design_phrases(self) -> Iterator[str]:
        if values := self.design.get("competing_value"):
            yield f"{self.main.group_summary_['n_competing'].sum():,} competing events ({', '.join(values)})"
        if conditions := self.design.get("where"):
            yield f"where {', '.join(conditions)}"
        if names := self.design["strata"]:
            yield f"stratified by {' and '.join(names)} ({self.main._sample_.n_strata:,} strata)"
        if self.findings is not None and self.findings.covariates:
            yield f"adjusted for {joined(self.findings.covariates)}"
        if names := self.design.get("cluster"):
            yield f"in clusters by {' and '.join(names)}"
        yield from (phrase.format(**self.design) for role, phrase in _PHRASES.items() if role in self.design)
        limits = zip(("from", "to"), self.follow_up or (None, None), strict=True)
        if period := [f"{word} {time:g}" for word, time in limits if time is not None]:
            yield f"followed {' '.join(period)}"

    def csv(self) -> str:
        stratified = {"strata": " and ".join(names)} if (names := self.design["strata"]) else {}
        rows = self.rows().assign(**stratified).map(_as_text).rename(columns=_as_text)
        has_separator = rows.map(lambda value: ";" in str(value) or "\t" in str(value)).any(axis=None)
        quoting = csv.QUOTE_NONNUMERIC if has_separator else csv.QUOTE_MINIMAL
        return rows.to_csv(index=False, quoting=quoting, lineterminator="\n").rstrip("\n")

    def json(self) -> str:
        groups, tests = (_records(rows) for rows in (self.main.group_summary_.reset_index(), self.rows().iloc[1:]))
        overall = {"p_value": self.main.p_value_, "calibration": self.main.calibration_}
        overall |= {"calibration_reason": self.main.calibration_reason_, **self.main._p_value().columns()}
        data = {"source": self.source, **self.design}
        if self.follow_up is not None:
            data["follow_up"] = [None if time == float("inf") else time for time in self.follow_up]
        return json.dumps({**data, **overall, "groups": groups, "tests": tests, **self._estimates()}, indent=2)

    def _estimates(self) -> dict[str, Any]:
        """JSON has no infinity, so a median that is not reached, or an endless limit, has no key."""
        found = self.findings
        assert found is not None
        more: dict[str, Any] = {}
        if found.crude_p_value is not None:
            more["crude_p_value"] = found.crude_p_value.value
        if found.ratios.of_covariates is not None:
            more["covariate_ratios"] = _records(found.ratios.of_covariates.reset_index())
        if found.subgroups is not None:
            more["subgroup_effects"] = _records(found.subgroups.effects)
        tables = {"baseline": found.baseline, "rates": found.rates, "mean_counts": found.mean_counts}
        more |= {name: _records(table.reset_index()) for name, table in tables.items() if table is not None}
        paragraph, details = conclusion(found)
        return {
            "estimates": _records(found.groups.drop(columns=found.groups.filter(regex="^n_")).reset_index()),
            "effects": _records(found.effects),
            "proportional_hazards_p_value": found.ratios.proportional,
            "significant_intervals": _records(found.bands.periods),
            "crossing_times": found.bands.crossings,
            **more,
            "conclusion": paragraph,
            "details": details,
            "methods": methods(found),
        }


def _section(name: str, rows: pd.DataFrame, found: Findings) -> str:
    hidden = ["z", "reject"]
    # A test words its hypothesis as if the event were bad. The conclusion says it the right way round.
    if (rows["alternative"] == "two-sided").all() or found.words.is_good:
        hidden.append("alternative")
    if name == "battery":
        hidden.append("calibration")
    shown = _with_bounds_marked(_without_chance_favourites(rows, found)).drop(columns=hidden, errors="ignore")
    text = f"{_HEADINGS[name]}\n{_aligned(shown)}"
    if found.design.traits.is_incidence and shown.columns.str.startswith("estimate").any():
        text += "\n  A test's difference is a reduction: it is positive if the later group's incidence is lower."
    return text


def _group_estimates(found: Findings) -> dict[str, list[str]]:
    """The medians; or the incidence of each kind of event, at the last of the report's times."""
    kind = "adjusted " if found.covariates else ""
    if found.curves.are_crude:
        kind = "weighted " if found.weighted else "crude "
    suffix = " ignoring strata" if found.stratified else ""
    suffix += f" ({found.level} CI)" if "median_lower" in found.groups else ""
    suffix += ", of no real cohort" if found.groups_change else ""
    if found.setting.events_recur:
        return {f"{kind}{title.lower()}{suffix}": own for title, own in list(mean_count_text(found).items())[-1:]}
    if not found.design.traits.is_incidence:
        return {f"{kind}median{suffix}": estimate_text(found.groups, "median", as_time(found.clock))}
    columns = {}
    for time in found.horizon.times[-1:]:
        title = f"{kind}incidence at {time_title(time, found.clock)}{suffix}"
        columns[title] = estimate_text(found.groups, column_at("incidence", time), percent)
        if (name := column_at("competing_incidence", time)) in found.groups:
            columns["of competing events"] = estimate_text(found.groups, name, percent)
    return columns


def _overall(main: Comparison) -> str:
    p_value = main._p_value()
    shown = f"{format_p_value(p_value.value, p_value.is_bound)} ({main.calibration_}"
    if p_value.is_bound and p_value.large_sample is not None:
        return f"{shown}; large-sample: {format_p_value(p_value.large_sample)})"
    return f"{shown})"


def _with_bounds_marked(rows: pd.DataFrame) -> pd.DataFrame:
    if "p_value_is_bound" not in rows:
        return rows
    bounds = rows["p_value_is_bound"].eq(True)
    marked = {
        name: list(map(format_p_value, rows[name], bounds)) for name in rows.filter(regex="^(adjusted_)?p_value$")
    }
    return rows.assign(**marked).drop(columns="p_value_is_bound")


def _without_chance_favourites(rows: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """A reader takes a named group for a finding, so name one only where the test rejects."""
    if "favours" not in rows:
        return rows
    if found.words.is_good:  # a test favours the group that is free of the event for longer
        return rows.drop(columns="favours")
    favours = rows["favours"].where(rows.get("adjusted_p_value", rows["p_value"]) <= found.alpha)
    return rows.assign(favours=favours) if favours.notna().any() else rows.drop(columns="favours")


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a label as a formula, also where it splits the line at semicolons or tabs."""
    return _BEFORE_A_FORMULA.sub(r"\1'", printable(value)) if isinstance(value, str) else value


def _records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    kept = rows.replace(float("inf"), float("nan")).to_dict("records")
    return [{name: value for name, value in row.items() if pd.notna(value)} for row in kept]


def _shown(column: str, value: Any) -> str:
    if pd.isna(value):
        return ""
    if column.endswith("p_value") and not isinstance(value, str):
        return format_p_value(value)
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}"
    return "".join(character if character.isprintable() else " " for character in str(value))


def _aligned(rows: pd.DataFrame) -> str:
    """Text to the left and numbers to the right."""
    columns: list[list[str]] = []
    for name, values in rows.reset_index().items():
        cells = [_shown("", name), *(_shown(name, value) for value in values)]
        numeric = pd.api.types.is_numeric_dtype(values) or name.endswith("p_value")
        align = str.rjust if numeric and columns else str.ljust
        columns.append([align(cell, max(map(len, cells))) for cell in cells])
    return "\n".join(("  " + "  ".join(line)).rstrip() for line in zip(*columns, strict=True))
