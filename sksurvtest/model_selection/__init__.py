"""scikit-learn workflows: comparing models, validating risk groups, and screening and cutting features."""

from sksurvtest.cutpoints.discretizer import CutpointDiscretizer
from sksurvtest.cutpoints.threshold import CutpointTest
from sksurvtest.model_selection.grouping import GroupingTest
from sksurvtest.model_selection.model_comparison import ModelComparison
from sksurvtest.model_selection.risk_groups import RiskGroupTest
from sksurvtest.model_selection.scorer import make_test_scorer
from sksurvtest.model_selection.screening import make_score_func

__all__ = [
    "CutpointDiscretizer",
    "CutpointTest",
    "GroupingTest",
    "ModelComparison",
    "RiskGroupTest",
    "make_score_func",
    "make_test_scorer",
]
