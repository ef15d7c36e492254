"""Resamplers and the batch loop."""
