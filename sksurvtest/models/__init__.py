"""Fitted models: Cox's partial likelihood, entropy balancing, and Turnbull's estimate."""
