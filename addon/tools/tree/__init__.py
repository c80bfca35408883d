"""Trees: Grow Tree."""

from ...scene import volumes
from ..registering import registration
from .operator import PATCHLOOM_OT_tree
from .panel import PATCHLOOM_PT_tree, PatchloomTreeSettings

_add, _remove = registration(
    PATCHLOOM_OT_tree, PATCHLOOM_PT_tree, patchloom_tree=PatchloomTreeSettings
)


def register() -> None:
    _add()
    volumes.register()


def unregister() -> None:
    volumes.unregister()
    _remove()
