"""Cut points of a feature: the search, its null distribution, the test and the transformer."""
