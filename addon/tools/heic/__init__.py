"""Import HEIC: Blender cannot open the format in which phones save their photos."""

import bpy
from bpy.props import StringProperty

from ... import tools
from ..job import Job
from ..properties import ONCE, RELATIVE, with_properties
from ..registering import registration

_SUFFIXES = (".heic", ".heif", ".hif")


@with_properties(
    filepath=StringProperty(
        name="Photo", description="A HEIC file", subtype="FILE_PATH", options=ONCE | RELATIVE
    ),
    filter_glob=StringProperty(
        name="Filter",
        description="The files that the browser shows",
        default=";".join(f"*{suffix}" for suffix in _SUFFIXES),
        options={"HIDDEN"},
    ),
)
class PATCHLOOM_OT_import_heic(Job):
    """Open a phone's HEIC photo as a packed sRGB image"""

    bl_idname = "patchloom.import_heic"
    bl_label = "Import HEIC"
    tool = "texture"
    steps = staticmethod(lambda: tools.import_heic)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return self.execute(context) if self._is_given("filepath") else self._browse(context)


class PATCHLOOM_FH_heic(bpy.types.FileHandler):
    bl_label = "HEIC Photo"
    bl_import_operator = PATCHLOOM_OT_import_heic.bl_idname
    bl_file_extensions = ";".join(_SUFFIXES)

    @classmethod
    def poll_drop(cls, context: bpy.types.Context) -> bool:
        return bool(context.area and context.area.type in {"IMAGE_EDITOR", "VIEW_3D"})


register, unregister = registration(PATCHLOOM_OT_import_heic, PATCHLOOM_FH_heic)
