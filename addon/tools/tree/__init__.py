"""Trees: Grow Tree, Show Cut-out and Scatter Trees."""

from ..registering import registration
from .operator import PATCHLOOM_OT_tree, PATCHLOOM_OT_tree_cutout
from .panel import PATCHLOOM_PT_tree, PatchloomTreeSettings
from .scatter import PATCHLOOM_OT_scatter_trees

register, unregister = registration(
    PATCHLOOM_OT_tree,
    PATCHLOOM_OT_tree_cutout,
    PATCHLOOM_OT_scatter_trees,
    PATCHLOOM_PT_tree,
    patchloom_tree=PatchloomTreeSettings,
)
