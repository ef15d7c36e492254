"""The risk table, the rows beneath it, and their influences."""
