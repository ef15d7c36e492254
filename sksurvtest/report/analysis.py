"""The estimates that go with a test. What the data do not allow is left out, with a note."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sksurvtest.calibration.choice import Settings
from sksurvtest.curves.fixed_time import FixedTimeTest
from sksurvtest.curves.follow_up import check_after_landmark, check_within_follow_up, strata_are_matched_sets
from sksurvtest.curves.rmst import RMSTTest
from sksurvtest.design.entry import fragile_curve
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.effects.hazard_ratio import HazardRatioTest, ratio_process
from sksurvtest.effects.proportional import ProportionalHazardsTest
from sksurvtest.logrank.weighted import LogRankTest
from sksurvtest.presentation.findings import Findings
from sksurvtest.presentation.tables import EFFECT_COLUMNS
from sksurvtest.presentation.words import CAUSE_SPECIFIC, OF_COMPETING, group_name
from sksurvtest.report import groups
from sksurvtest.report.bands import plan_band
from sksurvtest.report.differences import (
    best_break,
    has_thin_start,
    leads,
    periods_ahead,
    spared_group,
    strata_are_even,
    widest_gaps,
)
from sksurvtest.report.fitting import Fitter
from sksurvtest.report.horizon import default_times, start_of_the_tail
from sksurvtest.tables.risk_table import RiskTable

_MAX_BANDS = 11
_EVENTS_IN_A_PERIOD, _MAX_PERIODS = 15, 4

_SPELLS = "The rows look like spells of fewer subjects, so the sizes count rows, and median follow-up was left out."
_SPELLS_ADVICE = (
    "Many rows start where another ends, as a subject's spells do. If that is what they are, name the subject "
    "as clusters (--id on the command line), so that sizes and resamples count subjects."
)
_SPELLS_IN_CLUSTERS = (
    "Many rows start where another ends, as a subject's spells do, but the clusters hold more than one subject. The "
    "tests and intervals allow for that. For sizes to count subjects, join each subject's spells (or give --id)."
)
_MATCHED = (
    "The strata are too small to have curves, so the differences between the curves ignore them. If they are matched "
    "sets, give them as clusters (--cluster on the command line), for which every interval allows."
)


class Analysis:
    """Fills in the findings."""

    def __init__(self, found: Findings, sample: SampleWithRows, settings: Settings) -> None:
        self.found, self.sample, self.settings = found, sample, settings
        self.fitter = Fitter(found, settings, sample.design.traits.unit)
        self.pooled = sample.without_strata()  # and reweighted, if there are covariates
        self.effects: list[pd.DataFrame] = []
        self.periods: list[dict[str, Any]] = []

    def run(self, times: list[float] | None, tau: float | None, tested_time: float | None) -> None:
        found, table = self.found, self.pooled.table()
        for name, asked in {"times": times or [], "tau": [] if tau is None else [tau]}.items():
            for time in asked:
                check_within_follow_up(name, time, table)
                check_after_landmark(name, time, self.pooled)
        found.tail = start_of_the_tail(table)
        usual_times, usual_tau = default_times(self.pooled.starts.max(), found.tail, found.clock.unit)
        usual_times = usual_times if tested_time is None else sorted({*usual_times, tested_time})
        found.times, found.tau = usual_times if times is None else times, usual_tau if tau is None else tau
        found.times_were_given = times is not None
        if not self.sample.design.traits.exact_times:
            self._logrank(self.sample)
            self._describe_intervals(tau)
        else:
            self._describe_exact_times(table)
        found.effects = self._effect_table()
        found.periods = pd.DataFrame(self.periods, columns=["start", "stop", "ahead", "behind"])
        found.notes = list(dict.fromkeys(found.notes))

    def _describe_exact_times(self, crude: RiskTable) -> None:
        with_risks = self.fitter.adjust(self.sample, "hazards")
        self._logrank(with_risks)
        self._reweight(with_risks)
        self._describe_groups()
        self._hazard_ratios(with_risks)
        self._competing_ratios()
        if self.sample.design.traits.risk_sets_grow and fragile_curve(crude, self.sample.labels):
            self.found.fragile_curve = True
            self.found.notes.append(
                "An early event among very few at risk distorts a curve, so its contrasts and band were left out."
            )
        elif not self.found.crude_curves:
            self._differences()
            self._bands()

    def effects_alone(self) -> pd.DataFrame:
        """Those at the times that the findings already have."""
        self._add_hazard_ratios(HazardRatioTest(), self.sample)
        self._competing_ratios()
        self._differences()
        return self._effect_table()

    def _effect_table(self) -> pd.DataFrame:
        columns = ["measure", "time", "group", *EFFECT_COLUMNS]
        return pd.concat(self.effects, ignore_index=True)[columns] if self.effects else pd.DataFrame(columns=columns)

    def _logrank(self, sample: SampleWithRows) -> None:
        """Every reviewer asks for it. It also shows whether curves that ignore the strata point the wrong way."""
        found = self.found
        if found.logrank is None:
            with self.fitter.optional("The log-rank test was"):
                test = self.fitter.fit(LogRankTest(), sample)
                found.logrank, found.logrank_calibration = test._p_value(), test.calibration_
        found.logrank_favours = spared_group(self.sample)
        if self.sample.n_strata > 1:
            is_reversed = found.is_small(found.logrank) and spared_group(self.pooled) != found.logrank_favours
            found.strata_confound = not strata_are_even(self.sample) or (is_reversed and len(found.groups) == 2)

    def _reweight(self, with_risks: SampleWithRows) -> None:
        if with_risks.rows.covariates is None:  # there were none, or none that add anything
            self.sample, self.pooled = self.sample.without_covariates(), self.pooled.without_covariates()
            self.found.covariates = ()
            return
        try:
            self.pooled = self.fitter.adjust(self.pooled, "curves")
        except ValueError as error:
            self.pooled, self.found.crude_curves = self.pooled.without_covariates(), True
            self.fitter.caution(f"The curves and medians ignore the covariates. {error}")
            self.found.notes.append("The curves could not be adjusted, so their differences and band were left out.")

    def _add(self, measure: str, time: float, test: Any) -> None:
        effects = test.contrasts_.reset_index().assign(measure=measure, time=time)
        if not isinstance(test, HazardRatioTest):
            effects[EFFECT_COLUMNS] = groups.as_shown(effects[EFFECT_COLUMNS].to_numpy().T, 0, self.sample).T
        self.effects.append(effects)

    def _describe_intervals(self, tau: float | None) -> None:
        if tau is not None:
            raise ValueError("tau has no use with interval censoring, which allows no restricted mean.")
        found = self.found
        found.tau = None
        found.groups = found.groups.assign(
            **groups.turnbull_estimates(self.sample.rows, len(found.groups), found.times)
        )
        found.notes.append(
            "Such data allow no intervals, restricted means, hazard ratios or band, so those are left out."
        )

    def _describe_groups(self) -> None:
        found = self.found
        columns = groups.curve_estimates(self.pooled, found.times, found.confidence_level)
        found.counts_rows = groups.look_like_spells(self.sample.rows, found.follow_up[0] or 0.0)
        if not found.counts_rows:
            follow_up = groups.median_follow_up(self.sample.rows, len(found.groups))
            found.median_follow_up, found.late_follow_up = groups.overall_follow_up(self.sample.rows)
        else:
            follow_up = [np.nan] * len(found.groups)
            found.notes.append(_SPELLS)
            self.fitter.caution(_SPELLS_IN_CLUSTERS if self.sample.rows.cluster is not None else _SPELLS_ADVICE)
        if self._has_competing_events():
            columns |= groups.at_times(
                "competing_incidence", self.pooled.of_competing_events(), found.times, found.confidence_level
            )
        found.groups = found.groups.assign(median_follow_up=follow_up, **columns)
        found.late_medians = groups.late_medians(self.pooled, found.groups["median"])
        if found.strata_confound:  # then the estimates that are quoted average the strata's own
            found.late_times = groups.late_in_a_stratum(self.sample.rows, found.times)
        else:
            found.late_times = groups.late_times(self.pooled, found.times)
        found.thin_start = self.sample.design.traits.risk_sets_grow and has_thin_start(self.pooled.table())
        if (problem := self.pooled.undefined_curve(self.pooled.table())) is not None:
            found.empty_risk_set = True
            self.fitter.caution(problem)
            found.notes.append("At some times nobody in a group was at risk, so its curve and median may be too high.")

    def _hazard_ratios(self, sample: SampleWithRows) -> None:
        found, table = self.found, self.sample.table()
        events = table.subjects.pooled.events[0, 0]
        count = int(np.clip(events.sum() / len(found.groups) // _EVENTS_IN_A_PERIOD, 2, _MAX_PERIODS))
        breaks = np.unique(np.quantile(table.times, np.arange(1, count) / count, weights=events, method="inverted_cdf"))
        test = self._add_hazard_ratios(HazardRatioTest(breaks[breaks < table.times.max()]), sample)
        if sample.rows.covariates is not None:
            found.covariate_ratios = test.covariate_ratios_
            found.covariates = _columns_of(found.covariate_ratios.index, sample.rows.covariates)
        if (check := self.fitter.fit(ProportionalHazardsTest(), sample)).df_:
            found.proportional = check.p_value_
            if len(found.groups) - 1 <= _MAX_BANDS:
                self._ratios_by_period(test)

    def _ratios_by_period(self, test: HazardRatioTest) -> None:
        periods = test.periods_
        self.found.ratios, self.found.n_breaks = ratio_process(periods, self.sample), len(test.breaks)
        if len(test.breaks) == 1:
            self.found.early_and_late = periods
        elif len(test.breaks):
            self.found.early_and_late = test._period_table([best_break(periods)])

    def _has_competing_events(self) -> bool:
        return self.sample.rows.competing is not None and bool(self.sample.rows.competing.any())

    def _competing_ratios(self) -> None:
        if not self._has_competing_events():
            return
        censoring_them = self.sample.with_rows(replace(self.sample.rows, competing=None))
        for measure, sample in ((CAUSE_SPECIFIC, censoring_them), (OF_COMPETING, self.sample.of_competing_events())):
            with self.fitter.optional(f"The {measure} was"):
                self._add_hazard_ratios(HazardRatioTest(), sample, measure)

    def _add_hazard_ratios(self, test: HazardRatioTest, sample: SampleWithRows, measure: str = "") -> HazardRatioTest:
        test.set_params(confidence_level=self.found.confidence_level, resampler="asymptotic")
        self._add(measure or self.found.words.ratio, float(sample.grid.cell_times.max()), self.fitter.fit(test, sample))
        return test

    def _differences(self) -> None:
        found, words = self.found, self.found.words
        options: dict[str, Any] = {"confidence_level": found.confidence_level, "resampler": "asymptotic"}
        if found.tau is not None:
            with self.fitter.optional(f"The {words.mean} was"):
                test = self.fitter.fit(RMSTTest(found.tau, **options), self.pooled)
                means = test.group_estimates_[EFFECT_COLUMNS].clip(0, found.tau).to_numpy().T
                means = groups.as_shown(means, found.tau, self.pooled)
                found.groups = found.groups.assign(**groups.limit_columns(words.mean_column, *means))
                if self.sample.n_strata > 1:
                    test = self._contrast(clone(test), words.mean_difference, found.tau)
                self._add(words.mean_difference, found.tau, test)
        for time in found.times:
            with self.fitter.optional(f"Some differences in {words.curve} were"):
                test = self._contrast(FixedTimeTest(time, "identity", **options), words.difference, time)
                self._add(words.difference, time, test)
                if found.strata_confound:
                    estimates = groups.as_shown(test.group_estimates_[EFFECT_COLUMNS].to_numpy().T, 1, self.pooled)
                    found.standardized[time] = pd.DataFrame(estimates.T, found.groups.index)

    def _contrast(self, test: Any, measure: str, time: float) -> Any:
        if self.sample.n_strata == 1:
            return self.fitter.fit(test, self.pooled)
        try:
            return self.fitter.fit(test, self.sample)
        except ValueError:
            if self.found.strata_confound:
                raise
        self.found.unstratified.append((measure, time))
        self.found.notes.append(
            "A difference at or up to a time ignores the strata if, in one of them, a curve is not known that far."
        )
        if strata_are_matched_sets(self.sample.table()) and not self.found.events_recur:
            self.fitter.caution(_MATCHED)
        return self.fitter.fit(test, self.pooled)

    def _bands(self) -> None:
        found, labels = self.found, self.sample.labels.tolist()
        if self.found.strata_confound:
            found.notes.append(
                "No confidence band is given for the difference between the curves, since the groups differ in "
                "their mix of strata."
            )
            return
        if len(labels) - 1 > _MAX_BANDS:
            found.notes.append(f"The bands were left out, since there are over {_MAX_BANDS + 1} groups.")
            return
        alpha = (1 - found.confidence_level) / (len(labels) - 1)
        planned, settings = plan_band(self.pooled, alpha, self.settings)
        found.band_resamples, found.band_seed = settings.n_resamples, settings.random_state
        for group, label in enumerate(labels[1:], start=1):
            name = "The confidence band" if len(labels) == 2 else f"The band of {group_name(label)}"
            if not (events := self.pooled.n_events[[0, group]]).all():
                spared = label if events[0] else labels[0]
                found.notes.append(f"{name} was left out, since {group_name(spared)} had no event.")
                continue
            with self.fitter.optional(f"{name} was"):
                pair = self.pooled if len(labels) == 2 else self.pooled.select([0, group])
                estimated = leads(pair.table(), pair.labels.tolist())
                found.crossings[label] = [lead.start for lead in estimated[1:]]
                band = self.fitter.fit(clone(planned), pair, settings)
                found.bands[label], found.leads[label] = band._shown_band(), estimated
                self.periods += periods_ahead(band)
                if len(labels) == 2:
                    found.gaps = widest_gaps(pair.table(), labels, band.band_["time"].max())


def _columns_of(terms: pd.Index, covariates: pd.DataFrame) -> tuple[str, ...]:
    """The covariates that were not left out. A level's term is its column's name and then the level in brackets."""
    return tuple(name for name in map(str, covariates) if name in terms or terms.str.startswith(f"{name}[").any())
