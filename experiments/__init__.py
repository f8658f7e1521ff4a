"""The `pilot-bench` command. Its one public Python name is `read_table`."""

from typing import Any

__all__ = ["read_table"]


def __getattr__(name: str) -> Any:
    if name != "read_table":
        raise AttributeError(f"module 'experiments' has no attribute {name!r}")
    from experiments.modelling.tables import read_table  # Late, so that `--help` stays fast.

    return read_table
