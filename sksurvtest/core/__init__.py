"""Helpers that know nothing of survival data."""
