"""Interim analyses: one test at several looks at a trial, with one type I error for them all."""
