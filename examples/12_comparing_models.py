"""
Is one model really better than another?
========================================

Cox's model, a random survival forest and gradient boosting predict recurrence-free survival in the German Breast Cancer
Study Group's data from scikit-survival. All three are cross-validated on the same five folds.
"""

from sksurv.datasets import load_gbsg2
from sksurv.ensemble import GradientBoostingSurvivalAnalysis, RandomSurvivalForest
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.preprocessing import OneHotEncoder

from sksurvtest.model_selection import ModelComparison

features, y = load_gbsg2()
X = OneHotEncoder().fit_transform(features)
models = {
    "Cox": CoxPHSurvivalAnalysis(),
    "forest": RandomSurvivalForest(50, min_samples_leaf=15),
    "boosting": GradientBoostingSurvivalAnalysis(n_estimators=50, max_depth=2),
}
comparison = ModelComparison(models, metric="uno", times=1826, random_state=0).fit(X, y)
comparison.plot()

# %%
# One model may be better early and another late. The band holds for all three pairs and all five years at once.

years = [365, 730, 1096, 1461, 1826]
ModelComparison(models, metric="auc", times=years, random_state=0).fit(X, y).plot().ax_.set_xlabel("Days")

# %%
# A sentence for the paper. A large p-value does not show that the models are equally good, so it gives the limits too.

estimate = "{estimate:z.3f} ({ci_lower:.3f} to {ci_upper:.3f})"
cox, forest, boosting = (estimate.format(**row) for _, row in comparison.scores_.iterrows())
gain = estimate.format(**comparison.contrasts_.loc[("boosting", "Cox")])
print(
    f"In five-fold cross-validation, Uno's C-index to five years (95% CI) was {cox} for Cox's model,\n"
    f"{forest} for the forest and {boosting} for boosting (p = {comparison.p_value_:.2f} for any difference);\n"
    f"the gain of boosting over Cox's model, allowing for all three comparisons, was {gain}."
)
