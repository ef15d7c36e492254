"""The command line."""

from sksurvtest.cli.command import main

__all__ = ["main"]
