"""Tests that compare survival curves, also when hazards or curves cross."""

from sksurvtest import model_selection as model_selection  # a pickle may name any of their classes
from sksurvtest import simulation as simulation
from sksurvtest.base import BaseSurvivalTest
from sksurvtest.compatibility import support_earlier_releases
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.compose.pairwise import PairwiseTest
from sksurvtest.core.version import __version__ as __version__
from sksurvtest.core.warnings import (
    CensoringWarning,
    ImbalanceWarning,
    MisfitWarning,
    RedundantCovariateWarning,
    SmallSampleWarning,
    TiedEventsWarning,
)
from sksurvtest.curves.band import SurvivalDifferenceBand
from sksurvtest.curves.cramer_von_mises import CramerVonMisesTest
from sksurvtest.curves.fixed_time import FixedTimeTest
from sksurvtest.curves.kolmogorov_smirnov import KolmogorovSmirnovTest
from sksurvtest.curves.lin_xu import LinXuTest
from sksurvtest.curves.rmst import RMSTTest
from sksurvtest.effects.average_ratio import AverageHazardRatioTest
from sksurvtest.effects.hazard_ratio import HazardRatioTest
from sksurvtest.effects.proportional import ProportionalHazardsTest
from sksurvtest.effects.ratio_band import HazardRatioBand
from sksurvtest.late.combination import LateCombinationTest
from sksurvtest.late.jackknife import pseudo_values
from sksurvtest.late.logrank import LateLogRankTest
from sksurvtest.late.pseudo_value import PseudoValueTest
from sksurvtest.late.regression import PseudoValueRegressionTest
from sksurvtest.late.weighted_kaplan_meier import WeightedKaplanMeierTest
from sksurvtest.likelihood.no_crossings import NoCrossingsTest
from sksurvtest.likelihood.overall import IntegratedELTest, SupremumELTest
from sksurvtest.likelihood.pointwise import PointwiseELTest
from sksurvtest.logrank.directions import MultiDirectionLogRankTest, NeymanSmoothTest
from sksurvtest.logrank.kernel import KernelLogRankTest
from sksurvtest.logrank.lin_wang import LinWangTest
from sksurvtest.logrank.max_combo import MaxComboTest
from sksurvtest.logrank.partitioned import PartitionedLogRankTest
from sksurvtest.logrank.renyi import RenyiTest
from sksurvtest.logrank.scale import ScaleTest
from sksurvtest.logrank.two_stage import TwoStageTest
from sksurvtest.logrank.weighted import LogRankTest, TrendTest
from sksurvtest.logrank.yang_prentice import YangPrenticeTest
from sksurvtest.plotting.hazards import plot_hazards
from sksurvtest.plotting.survival import plot_survival
from sksurvtest.propensity import covariate_balance, propensity_weights
from sksurvtest.reading.outcomes import make_competing_risks, make_interval_survival, make_survival
from sksurvtest.report.survival_report import SurvivalReport
from sksurvtest.resampling.bootstrap import Bootstrap, ConditionalBootstrap, MultiplierBootstrap
from sksurvtest.resampling.permutation import Permutation
from sksurvtest.sequential.interim import SequentialTest
from sksurvtest.subgroups.analysis import SubgroupAnalysis
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.weights import FlemingHarrington, ModestWeight

support_earlier_releases()


__all__ = [
    "AverageHazardRatioTest",
    "BaseSurvivalTest",
    "Bootstrap",
    "CensoringWarning",
    "ConditionalBootstrap",
    "CramerVonMisesTest",
    "FixedTimeTest",
    "FlemingHarrington",
    "HazardRatioBand",
    "HazardRatioTest",
    "ImbalanceWarning",
    "IntegratedELTest",
    "KernelLogRankTest",
    "KolmogorovSmirnovTest",
    "LateCombinationTest",
    "LateLogRankTest",
    "LinWangTest",
    "LinXuTest",
    "LogRankTest",
    "MaxComboTest",
    "MisfitWarning",
    "ModestWeight",
    "MultiDirectionLogRankTest",
    "MultiTest",
    "MultiplierBootstrap",
    "NeymanSmoothTest",
    "NoCrossingsTest",
    "PairwiseTest",
    "PartitionedLogRankTest",
    "Permutation",
    "PointwiseELTest",
    "ProportionalHazardsTest",
    "PseudoValueRegressionTest",
    "PseudoValueTest",
    "RMSTTest",
    "RedundantCovariateWarning",
    "RenyiTest",
    "RiskTable",
    "ScaleTest",
    "SequentialTest",
    "SmallSampleWarning",
    "SubgroupAnalysis",
    "SupremumELTest",
    "SurvivalDifferenceBand",
    "SurvivalReport",
    "TiedEventsWarning",
    "TrendTest",
    "TwoStageTest",
    "WeightedKaplanMeierTest",
    "YangPrenticeTest",
    "covariate_balance",
    "make_competing_risks",
    "make_interval_survival",
    "make_survival",
    "plot_hazards",
    "plot_survival",
    "propensity_weights",
    "pseudo_values",
]
