"""
Do gene expression subtypes differ in survival?
===============================================

The tumours of 198 women with breast cancer, from scikit-survival, are clustered by 76 genes. Two to six clusters are
tried, and one p-value allows for keeping the best.
"""

from sklearn.cluster import KMeans
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.datasets import load_breast_cancer

from sksurvtest.model_selection import GroupingTest

data, y = load_breast_cancer()
genes = data.filter(regex="^X")
clusterer = make_pipeline(StandardScaler(), KMeans(n_init=10, random_state=0))
search = GroupingTest(clusterer, param_grid={"kmeans__n_clusters": range(2, 7)}).fit(genes, y)
search.plot(confidence_level=None)
print(search.summary().iloc[:, :4].round(4))

# %%
# Subtypes often only find again what a pathologist already knows. Within the strata of oestrogen receptor status, and
# adjusted for the tumour's size, the question becomes whether they add anything.

search.fit(genes, y, strata=data["er"], covariates=data[["size"]])
print(f"Adjusted for receptor status and size, and for the search: p = {search.p_value_:.2g}")
