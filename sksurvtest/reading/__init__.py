"""From the arguments that users give to validated rows."""
