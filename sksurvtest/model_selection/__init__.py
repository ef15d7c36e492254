"""The tests in scikit-learn workflows: validating risk groups, scoring models, screening features."""

from sksurvtest.model_selection.risk_groups import RiskGroupTest
from sksurvtest.model_selection.scorer import make_test_scorer
from sksurvtest.model_selection.screening import make_score_func

__all__ = ["RiskGroupTest", "make_score_func", "make_test_scorer"]
