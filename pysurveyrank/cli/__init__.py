"""The command line."""

from pysurveyrank.cli.commands import main

__all__ = ["main"]
