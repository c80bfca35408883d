"""What our panels share."""

from typing import Any

import bpy


class Sidebar:
    """Mix into a panel to put it in the Patchloom tab."""

    bl_region_type = "UI"
    bl_category = "Patchloom"

    def split_layout(self: Any) -> bpy.types.UILayout:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        return self.layout
