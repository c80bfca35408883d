"""Each tool's presets, which Blender keeps with the user's others."""

from typing import Any, ClassVar

import bpy
from bl_operators.presets import AddPresetBase
from bl_ui.utils import PresetPanel
from bpy.props import EnumProperty

from ..running.tool_names import LABELS, SCENE_TOOLS
from .properties import ONCE, with_properties
from .registering import registration

_OF_ONE_PICTURE = ("corners", "use_corners")


def _draw(panel: Any, context: bpy.types.Context) -> None:
    settings = getattr(context.scene, f"patchloom_{panel.tool}")
    panel.layout.context_pointer_set("patchloom_panel", settings)
    # Without the folder, Blender would list "Missing Paths".
    bpy.utils.user_resource("SCRIPTS", path=f"presets/{panel.preset_subdir}", create=True)
    PresetPanel.draw(panel, context)


def _panel(tool: str) -> Any:
    members = {
        "tool": tool,
        "preset_subdir": f"patchloom/{tool}",
        "preset_operator": "script.execute_preset",
        "preset_add_operator": "patchloom.save_preset",
        "draw": _draw,
    }
    return type(f"PATCHLOOM_PT_{tool}_presets", (PresetPanel, bpy.types.Panel), members)


PANELS = {tool: _panel(tool) for tool in SCENE_TOOLS}


@with_properties(
    tool=EnumProperty(
        name="Tool",
        description="Whose settings",
        items=[(tool, LABELS[tool], f"The settings of {LABELS[tool]}") for tool in SCENE_TOOLS],
        options=ONCE | {"HIDDEN"},
    )
)
class PATCHLOOM_OT_save_preset(AddPresetBase, bpy.types.Operator):
    """Keep this tool's settings under a name, or remove such a preset"""

    bl_idname = "patchloom.save_preset"
    bl_label = "Save Preset"
    bl_options: ClassVar[set[str]] = {"INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        settings = getattr(context, "patchloom_panel", None)
        path = settings.path_from_id() if settings else f"patchloom_{self.tool}"
        panel = PANELS[path.removeprefix("patchloom_")]
        self.preset_menu = panel.__name__
        self.preset_subdir = panel.preset_subdir
        # No `preset_defines`: Blender 4.3 loses their names on Python 3.13.
        # Strings and pointers name the inputs of one file, and Quality only mirrors the others.
        self.preset_values = [
            f"bpy.context.scene.{path}.{prop.identifier}"
            for prop in getattr(context.scene, path).bl_rna.properties
            if prop.type in ("BOOLEAN", "INT", "FLOAT", "ENUM")
            and prop.identifier not in ("quality", *_OF_ONE_PICTURE)
        ]
        return set(super().execute(context))


register, unregister = registration(*PANELS.values(), PATCHLOOM_OT_save_preset)
