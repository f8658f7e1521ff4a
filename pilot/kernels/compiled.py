"""All that Python calls of the compiled code. `lazy` gives these names as its own."""
# ruff: noqa: F401

from pilot.kernels import sorting
from pilot.kernels.machinery.jit import entry_point, in_python
from pilot.kernels.machinery.lanes import WIDTH
from pilot.kernels.nodes import link, scale_nodes, set_features
from pilot.kernels.prediction import attribute, predict, trace
from pilot.kernels.sorting import (
    describe_columns,
    keep_rows,
    sort_buffers,
    sort_columns,
    target_range,
)
from pilot.kernels.tree import growth, node, partition
from pilot.kernels.tree.bic import extra_freedom
from pilot.kernels.tree.growth import grow, start_rows
from pilot.kernels.tree.numeric import slots_needed
from pilot.kernels.tree.ridge import fit_regions

# The steps of the kernel `grow`. Python calls them one by one for a node that threads share.
open_node = entry_point(node.open_node)
close_node = entry_point(node.close_node)
search_columns = entry_point(node.search_columns)
partition_columns = entry_point(partition.partition_columns)
push_children = entry_point(growth.push_children)

is_full = in_python(growth.is_full)
is_extreme = in_python(sorting.is_extreme)
