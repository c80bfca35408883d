"""An image field with an Open button beside it."""

from typing import Any, ClassVar

import bpy
from bpy.props import BoolProperty, StringProperty

from .properties import ONCE, RELATIVE, with_properties
from .registering import registration

_HIDDEN = {"HIDDEN", "SKIP_SAVE"}


def _filter(kind: str) -> Any:
    return BoolProperty(
        name=kind, description=f"Show each {kind.lower()}", default=True, options=_HIDDEN
    )


@with_properties(
    filepath=StringProperty(
        name="File", description="A picture", subtype="FILE_PATH", options=ONCE | RELATIVE
    ),
    field=StringProperty(name="Field", description="As a path from the scene", options=_HIDDEN),
    grow_tree=BoolProperty(name="Grow Tree", description="Then grow a tree", options=_HIDDEN),
    filter_image=_filter("Image"),
    filter_movie=_filter("Movie"),
    filter_folder=_filter("Folder"),
    filter_glob=StringProperty(
        name="Filter", description="Further files to show", default="*.heic;*.heif", options=_HIDDEN
    ),
)
class PATCHLOOM_OT_open_image(bpy.types.Operator):
    """Open an image file for this field"""

    bl_idname = "patchloom.open_image"
    bl_label = "Open Image"
    bl_options: ClassVar[set[str]] = {"INTERNAL", "UNDO"}

    @classmethod
    def description(cls, context: bpy.types.Context, properties: Any) -> str:
        return (
            "Choose a picture, and grow its tree at the 3D cursor" if properties.grow_tree else ""
        )

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if self.filepath:
            return self.execute(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        path, _, name = self.field.rpartition(".")
        owner = context.scene.path_resolve(path)
        try:
            image = bpy.data.images.load(self.filepath, check_existing=True)
        except RuntimeError as error:
            self.report({"ERROR"}, str(error).removeprefix("Error: ").strip())
            return {"CANCELLED"}
        if owner.bl_rna.properties[name].type == "POINTER":
            setattr(owner, name, image)
        else:
            image.use_fake_user = True  # A name does not keep it in the file.
            setattr(owner, name, image.name_full)
        if self.grow_tree:
            bpy.ops.patchloom.tree("INVOKE_DEFAULT", True, image=image.name_full)
        return {"FINISHED"}


def draw_image_field(layout: bpy.types.UILayout, owner: Any, name: str, **text: str) -> None:
    row = layout.row(align=True)
    row.prop(owner, name, icon="IMAGE_DATA", **text)
    row.operator("patchloom.open_image", text="", icon="FILEBROWSER").field = owner.path_from_id(
        name
    )


register, unregister = registration(PATCHLOOM_OT_open_image)
