"""Validation, the risk table, weights and limit laws."""
