"""Compile the refit's kernel, in a process of its own, while another compiles the tree's."""

import gc

import numpy as np

from pilot.kernels.layout import Regions
from pilot.kernels.tree.ridge import fit_regions


def compile_the_refit() -> None:
    """Call it with no regions, but with the types of a real call."""
    indices = np.zeros(1, np.int64)
    vector = np.zeros(1)
    matrix = np.zeros((1, 1))
    regions = Regions._make([*[indices] * 3, *[vector] * 5, *[matrix] * 5])
    fit_regions(matrix, vector, vector, True, vector, 1, regions, 0, 0)


if __name__ == "__main__":
    gc.disable()
    compile_the_refit()
