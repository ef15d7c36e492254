"""The batched risk table, and what is a function of it alone."""
