"""The commands: each parses its options, makes one call, and prints the result.

A command imports its work only when it runs, which keeps `--help` fast.
"""

from experiments.cli.app import main

__all__ = ["main"]
