"""The parts of a study's design, and the sample that they make together."""
