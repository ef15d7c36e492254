"""The validated rows, and where each lies on the time axis of the risk table."""
