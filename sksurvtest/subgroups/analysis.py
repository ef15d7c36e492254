"""Effects in subgroups, with tests of whether they differ."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from sksurvtest.calibration.choice import Settings
from sksurvtest.comparison import Comparison, agreed_order, as_fitted, check_test
from sksurvtest.compose.corrections import holm
from sksurvtest.core import thresholds
from sksurvtest.core.parameters import listing
from sksurvtest.core.tags import Tags
from sksurvtest.core.warnings import warn
from sksurvtest.curves.estimates import EffectTest
from sksurvtest.curves.fixed_time import FixedTimeTest
from sksurvtest.curves.horizon import UpToTau
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.effects.hazard_ratio import HazardRatioTest
from sksurvtest.plotting.forest import draw_forest
from sksurvtest.plotting.style import Display
from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.subgroups import EVERYONE, Subgroups, subgroup_conclusion
from sksurvtest.presentation.words import Words
from sksurvtest.reading.subgroups import MISSING
from sksurvtest.subgroups.interaction import interaction
from sksurvtest.subgroups.levels import among, estimate_level


class SubgroupAnalysis(Comparison):
    """The effect in each subgroup, a test of whether it differs between them, and a forest plot.

    Only the test of interaction can show that an effect depends on a subgroup, so the levels get no p-values of
    their own. Name the subgroups before you see the results.

    Parameters
    ----------
    test : HazardRatioTest, RMSTTest or FixedTimeTest, optional
        What is estimated; by default the hazard ratio. All levels share one `time` or `tau`. The default tau is the
        latest that every level with ten subjects in each group reaches. The conclusion uses the significance level 1 -
        its `confidence_level`.
    group_order : list, optional
        See :class:`BaseSurvivalTest`. Every group is compared with the first.

    Attributes
    ----------
    effects_ : DataFrame
        Everyone, then each ``subgroup`` column's ``level``, with a row for each later ``group``: its ``n_samples``
        and ``n_events``, the first group's ``n_reference`` and ``n_reference_events``, and the ``estimate``,
        ``ci_lower`` and ``ci_upper``. Where those are missing, not finite or only rough, ``note`` says why;
        ``tested`` says whether the row takes part in the test of interaction.
    interactions_ : DataFrame
        For each column, Wald's ``statistic``, ``df`` and ``p_value`` for equal effects in its levels, and Holm's
        ``adjusted_p_value`` over the columns. The missing level takes no part, nor does one without a finite effect,
        nor for curves one with under ten subjects in a group. A column that then has nothing to compare has a ``df``
        of 0, and does not count in the adjustment.
    statistic_, p_value_ : float
        The smallest of those p-values, and the smallest adjusted one.
    test_ : the test, fitted to everyone
    conclusion_ : str
        What the tests of interaction show.

    See Also
    --------
    SurvivalReport : A test with its estimates, figure and paragraph.
    HazardRatioTest : The hazard ratio of Cox's model.

    Examples
    --------
    >>> from sksurvtest import SubgroupAnalysis
    >>> from sksurvtest.datasets import load_colon
    >>> subgroups = load_colon(as_frame=True)[["sex", "node4"]]
    >>> analysis = SubgroupAnalysis().fit(*load_colon(), subgroups)
    >>> analysis.interactions_["adjusted_p_value"].round(2).to_dict()
    {'sex': 0.04, 'node4': 0.87}
    """

    def __init__(self, test: Any = None, *, group_order: Any = None) -> None:
        self.test = test
        self.group_order = group_order

    def fit(  # type: ignore[override]
        self,
        y: Any,
        groups: Any,
        subgroups: Any,
        *,
        strata: Any = None,
        sample_weight: Any = None,
        covariates: Any = None,
        clusters: Any = None,
        time_enter: Any = None,
        probability_weight: Any = None,
        follow_up: Any = None,
    ) -> Self:
        """Estimate the effects in each level.

        Parameters
        ----------
        y, groups, strata, sample_weight, covariates, clusters, time_enter, probability_weight, follow_up
            As for :meth:`BaseSurvivalTest.fit`. Covariates are adjusted for within each level.
        subgroups : array-like or DataFrame of shape (n_samples, n_columns)
            A column of labels for each way to divide the subjects. Its missing values make a level, "(missing)".

        Returns
        -------
        self
        """
        if subgroups is None:
            raise TypeError("subgroups must be a column of labels, or a table of such columns; got None.")
        return self._fit_columns(
            y,
            groups,
            subgroups=subgroups,
            strata=strata,
            sample_weight=sample_weight,
            covariates=covariates,
            clusters=clusters,
            time_enter=time_enter,
            probability_weight=probability_weight,
            follow_up=follow_up,
        )

    @as_fitted
    def summary(self) -> pd.DataFrame:
        """`effects_`, with each column's ``interaction_p_value`` and ``adjusted_p_value`` beside its levels."""
        p_values = self.interactions_[["p_value", "adjusted_p_value"]].rename(
            columns={"p_value": "interaction_p_value"}
        )
        return self.effects_.join(p_values, on="subgroup")

    @as_fitted
    def plot(self, ax: Any = None) -> Display:
        """Draw the forest plot, with the events, sizes, confidence intervals and adjusted p-values of interaction.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. The columns of text stand to its left and right.

        Returns
        -------
        Display
            The figure and its axes.
        """
        return draw_forest(self._found_, ax)

    def _test(self) -> Any:
        return HazardRatioTest() if self.test is None else self.test

    def _check_all(self) -> None:
        check_test(test := self._test())
        if not isinstance(test, EffectTest):
            effects = "HazardRatioTest, AverageHazardRatioTest, RMSTTest or FixedTimeTest"
            raise TypeError(f"test must estimate an effect: {effects}; got {test!r}.")
        if isinstance(test, HazardRatioTest) and len(test._breaks()):
            raise ValueError(
                "Subgroups have one hazard ratio each, so test takes no breaks. For a period, give follow_up."
            )

    def _tags(self) -> Tags:
        return self._test()._tags()

    def _group_order(self) -> Any:
        return agreed_order(self.group_order, self._test()._group_order(), "SubgroupAnalysis")

    def _smallest_p_value(self) -> float:
        return 0.0

    def _p_value(self) -> PValue:
        return PValue(self.p_value_)

    def _fit_sample(self, sample: SampleWithRows, settings: Settings) -> None:
        self._record(sample)
        self.calibration_, self.calibration_reason_ = "asymptotic", "The tests of interaction are Wald's."
        divided, self.test_ = sample.in_subgroups, clone(self._test())
        assert divided is not None
        columns = pd.DataFrame(divided.rows.subgroups)
        divided = divided.with_rows(replace(divided.rows, subgroups=None))
        if isinstance(self.test_, UpToTau) and self.test_.tau is None and sample.design.traits.exact_times:
            self.test_.tau = _common_tau(divided, columns)
        self.test_._fit_sample(sample, settings)

        test = clone(self.test_).set_params(resampler="asymptotic")
        if isinstance(test, FixedTimeTest):  # the effect is the same, and exists also where a curve is at 1
            test.transform = "identity"
        everyone = estimate_level(test, sample, np.ones(len(sample.rows.time), bool), self.test_)
        rows, tests = list(everyone.rows(EVERYONE, "", sample.labels)), {}
        for name, column in columns.items():
            levels = []
            for label in column.cat.categories:
                level = estimate_level(test, divided, (column == label).to_numpy())
                levels.append(replace(level, effects=None) if label == MISSING else level)
                rows += levels[-1].rows(name, label, sample.labels)
            tests[name] = interaction(levels)
        self.effects_ = pd.DataFrame(rows)
        _warn_of_infinite_effects(self.effects_)
        self.interactions_ = _adjusted(pd.DataFrame(tests.values(), pd.Index(list(tests), name="subgroup")))
        self.statistic_, self.p_value_ = self.interactions_[["p_value", "adjusted_p_value"]].min().tolist()
        self._found_ = Subgroups(
            self.effects_,
            self.interactions_,
            sample.labels[0],
            test.confidence_level,
            *measure_of(self.test_, self.test_._words(), Clock.of(None, sample.grid.cell_times.max())),
        )
        self.conclusion_ = subgroup_conclusion(self._found_)


def _common_tau(sample: SampleWithRows, columns: pd.DataFrame) -> float | None:
    rows, ends = sample.rows, [sample.table().last_times.min()]
    for _, column in columns.items():
        for level in column.cat.categories:
            members = (column == level).to_numpy()
            sizes = np.bincount(rows.group[members], rows.subjects[members], len(sample.labels))
            if sizes.min() >= thresholds.AT_RISK_FOR_A_DIFFERENCE and level != MISSING and rows.event[members].any():
                ends.append(among(sample, members).table().follow_up_end[0])
    return float(min(ends)) or None


def _warn_of_infinite_effects(effects: pd.DataFrame) -> None:
    """They may be the very levels that differ."""
    is_open = effects["ci_lower"].eq(0) | effects["ci_upper"].eq(np.inf)
    tells = effects["n_events"] + effects["n_reference_events"] >= thresholds.TELLING_EVENTS
    rows = effects[is_open & tells & ~effects["tested"] & (effects["level"] != MISSING)]
    if len(rows):
        warn(
            f"One group has no events in the level(s) {listing(rows['level'])} of "
            f"{listing(rows['subgroup'].unique())}, so the ratio is not finite there and the test of interaction "
            "leaves them out. SubgroupAnalysis(RMSTTest()) can test them."
        )


def _adjusted(tests: pd.DataFrame) -> pd.DataFrame:
    if (untested := tests["df"] == 0).any():
        warn(
            f"The subgroups of {listing(tests.index[untested])} have fewer than two levels with enough data, so "
            "there is no test of interaction. The p-value of 1 is no sign of equality."
        )
    adjusted = np.ones(len(tests))
    adjusted[~untested] = holm(tests["p_value"][~untested].to_numpy())
    return tests.assign(adjusted_p_value=adjusted)


def measure_of(test: Any, words: Words, clock: Clock) -> tuple[str, bool, bool]:
    """The effect's name, whether it is a ratio, and whether a higher one favours the later group."""
    adjusted = "adjusted " if test._sample_.design.traits.adjusts else ""
    _, is_ratio, higher_is_better = test._measure()
    return adjusted + test._effect_name(words, clock), is_ratio, higher_is_better != words.is_good
