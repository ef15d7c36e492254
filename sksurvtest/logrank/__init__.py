"""Tests built on weighted log-rank scores."""
