"""Choosing where a p-value comes from, saying why, and working it out for one test or many."""
