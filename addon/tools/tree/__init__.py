"""Trees: Grow Tree."""

from ..registering import registration
from .operator import PATCHLOOM_OT_tree
from .panel import PATCHLOOM_PT_tree, PatchloomTreeSettings

register, unregister = registration(
    PATCHLOOM_OT_tree, PATCHLOOM_PT_tree, patchloom_tree=PatchloomTreeSettings
)
