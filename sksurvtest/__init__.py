"""Tests that compare survival curves, also when hazards or curves cross."""

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.compose.pairwise import PairwiseTest
from sksurvtest.core.warnings import SmallSampleWarning
from sksurvtest.curves.band import SurvivalDifferenceBand
from sksurvtest.curves.cramer_von_mises import CramerVonMisesTest
from sksurvtest.curves.fixed_time import FixedTimeTest
from sksurvtest.curves.kolmogorov_smirnov import KolmogorovSmirnovTest
from sksurvtest.curves.lin_xu import LinXuTest
from sksurvtest.curves.rmst import RMSTTest
from sksurvtest.effects.hazard_ratio import HazardRatioTest
from sksurvtest.effects.proportional import ProportionalHazardsTest
from sksurvtest.late.jackknife import pseudo_values
from sksurvtest.late.logrank import LateCombinationTest, LateLogRankTest
from sksurvtest.late.pseudo_value import PseudoValueTest
from sksurvtest.late.regression import PseudoValueRegressionTest
from sksurvtest.late.weighted_kaplan_meier import WeightedKaplanMeierTest
from sksurvtest.likelihood.no_crossings import NoCrossingsTest
from sksurvtest.likelihood.overall import IntegratedELTest, SupremumELTest
from sksurvtest.likelihood.pointwise import PointwiseELTest
from sksurvtest.logrank.directions import MultiDirectionLogRankTest, NeymanSmoothTest
from sksurvtest.logrank.lin_wang import LinWangTest
from sksurvtest.logrank.max_combo import MaxComboTest
from sksurvtest.logrank.partitioned import PartitionedLogRankTest
from sksurvtest.logrank.renyi import RenyiTest
from sksurvtest.logrank.two_stage import TwoStageTest
from sksurvtest.logrank.weighted import LogRankTest, TrendTest
from sksurvtest.logrank.yang_prentice import YangPrenticeTest
from sksurvtest.pickles import register_old_modules
from sksurvtest.plotting.hazards import plot_hazards
from sksurvtest.plotting.survival import plot_survival
from sksurvtest.propensity import covariate_balance, propensity_weights
from sksurvtest.reading.outcomes import make_competing_risks, make_interval_survival, make_survival
from sksurvtest.report.survival_report import SurvivalReport
from sksurvtest.resampling.bootstrap import Bootstrap, ConditionalBootstrap, MultiplierBootstrap
from sksurvtest.resampling.permutation import Permutation
from sksurvtest.subgroups.analysis import SubgroupAnalysis
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.weights import FlemingHarrington, ModestWeight

register_old_modules()

__version__ = "0.4.0"

__all__ = [
    "BaseSurvivalTest",
    "Bootstrap",
    "ConditionalBootstrap",
    "CramerVonMisesTest",
    "FixedTimeTest",
    "FlemingHarrington",
    "HazardRatioTest",
    "IntegratedELTest",
    "KolmogorovSmirnovTest",
    "LateCombinationTest",
    "LateLogRankTest",
    "LinWangTest",
    "LinXuTest",
    "LogRankTest",
    "MaxComboTest",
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
    "RenyiTest",
    "RiskTable",
    "SmallSampleWarning",
    "SubgroupAnalysis",
    "SupremumELTest",
    "SurvivalDifferenceBand",
    "SurvivalReport",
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
