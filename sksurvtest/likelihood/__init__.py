"""Empirical-likelihood tests."""
