"""Several tests, or several pairs of groups, with one overall error rate."""
