"""The version, which reports cite."""

__version__ = "0.4.0"
