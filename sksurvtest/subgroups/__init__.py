"""Effects within subgroups, and whether they differ."""
