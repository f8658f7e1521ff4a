"""The commands, and all that writes to a terminal."""

from experiments.cli.app import main

__all__ = ["main"]
