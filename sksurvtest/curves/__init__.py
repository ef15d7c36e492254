"""Tests that compare the survival curves themselves."""
