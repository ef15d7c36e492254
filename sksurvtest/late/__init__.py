"""Tests that the curves are equal from a time t0 on, however they differ before."""
