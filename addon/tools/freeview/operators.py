"""The operators of free view."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from patchloom.formats.frames import MOVIE_SUFFIXES
from patchloom.freeview.options import CarveOptions, ExportOptions, ViewOptions

from ... import tools
from ...scene.storage.models import models_in
from .. import animation
from ..job import Job
from ..properties import ONCE, RELATIVE, THREADS, by_name, operator_quality, with_properties
from . import settings as shared

_HIDDEN = {"HIDDEN", "SKIP_SAVE"}
_CAMERA_SUFFIXES = (".json", ".sfm", ".xml", ".xmp", ".csv", ".txt", ".bin", ".npy")


def _model_obstacle(scene: bpy.types.Scene) -> str | None:
    present = models_in(scene)
    if len(present) == 1 or scene.patchloom_view.model in present:
        return None
    return "Choose a model" if present else "There is no model. Carve first"


@with_properties(
    filepath=StringProperty(
        name="Capture",
        description="A camera file or its folder, a folder of photos alone, or a movie",
        subtype="FILE_PATH",
        options=ONCE | RELATIVE,
    ),
    mask_folder=StringProperty(
        name="Masks",
        description="A folder of masks that are named after the photos",
        options=ONCE,
    ),
    plate=StringProperty(
        name="Clean Plate",
        description="A photo without the object, or a folder of one for each photo",
        options=ONCE,
    ),
    set_resolution=BoolProperty(
        name="Set Resolution", description="Set the scene's resolution to the first photo's size"
    ),
    upright=BoolProperty(
        name="Stand Upright",
        description="Stand the cameras upright about the origin, not where the file has them",
        options=ONCE,
    ),
    threads=THREADS,
)
class PATCHLOOM_OT_import_capture(Job):
    """Add a camera for each photo of a capture, with the photo as its background"""

    bl_idname = "patchloom.import_capture"
    bl_label = "Import Capture"
    tool = "carve"
    steps = staticmethod(lambda: tools.import_capture)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if not self._is_given("upright"):  # Scripts get the file's own coordinates.
            self.properties.upright = True
        return self.execute(context) if self._is_given("filepath") else self._browse(context)


@with_properties(
    CarveOptions,
    filepath=StringProperty(
        name="Photos",
        description="A folder of photos or one photo in it, a movie, or a camera file",
        subtype="FILE_PATH",
        options=ONCE | RELATIVE,
    ),
    quality=operator_quality(shared.CARVE_QUALITIES),
    threads=THREADS,
)
class PATCHLOOM_OT_carve_photos(Job):
    """Find the cameras of a folder of photos or a movie, and build a model of what they look at"""

    bl_idname = "patchloom.carve_photos"
    bl_label = "Carve from Photos"
    tool = "carve"
    steps = staticmethod(lambda: tools.carve_photos)
    qualities = shared.CARVE_QUALITIES

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return self.execute(context) if self._is_given("filepath") else self._browse(context)

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.label(text="Open a folder, or choose a movie")


@with_properties(
    filepath=StringProperty(
        name="Model", description="A model's .npz", subtype="FILE_PATH", options=ONCE | RELATIVE
    ),
    filter_glob=StringProperty(
        name="Filter",
        description="The files that the browser shows",
        default="*.npz",
        options={"HIDDEN"},
    ),
)
class PATCHLOOM_OT_import_model(Job):
    """Add a model that the command or a script has carved"""

    bl_idname = "patchloom.import_model"
    bl_label = "Import Model"
    tool = "carve"
    steps = staticmethod(lambda: tools.import_model)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return self.execute(context) if self._is_given("filepath") else self._browse(context)


class PATCHLOOM_FH_model(bpy.types.FileHandler):
    bl_label = "Patchloom Model"
    bl_import_operator = PATCHLOOM_OT_import_model.bl_idname
    bl_file_extensions = ".npz"

    @classmethod
    def poll_drop(cls, context: bpy.types.Context) -> bool:
        return bool(context.area and context.area.type == "VIEW_3D")


class PATCHLOOM_FH_capture(bpy.types.FileHandler):
    bl_label = "Patchloom Capture"
    bl_import_operator = PATCHLOOM_OT_import_capture.bl_idname
    bl_file_extensions = ";".join((*_CAMERA_SUFFIXES, *MOVIE_SUFFIXES))

    @classmethod
    def poll_drop(cls, context: bpy.types.Context) -> bool:
        return PATCHLOOM_FH_model.poll_drop(context)


@with_properties(
    camera=by_name({"name": "Camera", "description": "If empty, the active or the first one"}),
)
class PATCHLOOM_OT_paint_strokes(Job):
    """Paint on a copy of a photo, green to keep and red to remove. Then carve again"""

    bl_idname = "patchloom.paint_strokes"
    bl_label = "Paint Strokes"
    tool = "carve"
    steps = staticmethod(lambda: tools.paint_strokes)


@with_properties(
    CarveOptions,
    collection=by_name(shared.COLLECTION),
    box=by_name(shared.BOX),
    subject=by_name(shared.SUBJECT),
    render_photos=shared.RENDER_PHOTOS,
    quality=operator_quality(shared.CARVE_QUALITIES),
    threads=THREADS,
)
class PATCHLOOM_OT_carve(Job):
    """Build a model from cameras and their photos, or from renders of what is selected"""

    bl_idname = "patchloom.carve"
    bl_label = "Carve"
    tool = "carve"
    steps = staticmethod(lambda: tools.carve_collection)
    qualities = shared.CARVE_QUALITIES

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        cameras = shared.cameras_of(settings, context.scene)
        if any(map(shared.has_photo, cameras)) or shared.renders_photos(settings, context, cameras):
            return None
        return "No camera has a photo. Import a capture, or select an object to capture"


@with_properties(
    ViewOptions,
    model=by_name(shared.MODEL),
    camera=by_name(shared.CAMERA),
    **animation.RANGE,
    **animation.OUTPUT,
    quality=operator_quality(animation.QUALITIES),
    threads=THREADS,
)
class PATCHLOOM_OT_render_view(Job):
    """Render the model through a camera into a new image"""

    bl_idname = "patchloom.render_view"
    bl_label = "Render View"
    tool = "view"
    steps = staticmethod(lambda: tools.render_view)
    qualities = animation.QUALITIES

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        has_camera = settings.camera or context.scene.camera
        return _model_obstacle(context.scene) or (None if has_camera else "Choose a camera")


@with_properties(
    ExportOptions,
    model=by_name(shared.MODEL),
    kind=EnumProperty(
        name="Make",
        description="The kind of object",
        items=[
            ("MESH", "Mesh", "A closed mesh, with maps baked from the photos"),
            ("VOLUME", "Volume", "An OpenVDB volume with density and colour"),
            ("SPLATS", "Splats", "Gaussian splats, fitted to the photos (Blender 5.3 and later)"),
        ],
        options=_HIDDEN,
    ),
    filepath=StringProperty(
        name="File",
        description="Write this .glb, .obj, .stl, .vdb, .ply or .spz, and add no object",
        subtype="FILE_PATH",
        options=ONCE | RELATIVE,
    ),
    browse=BoolProperty(name="Browse", description="Ask for the file", options=_HIDDEN),
    check_existing=BoolProperty(
        name="Check Existing", description="Warn before replacing", default=True, options=_HIDDEN
    ),
    quality=operator_quality(shared.EXPORT_QUALITIES),
    threads=THREADS,
)
class PATCHLOOM_OT_export(Job):
    """Turn the model into a textured mesh, a volume or Gaussian splats, which need no add-on"""

    bl_idname = "patchloom.export"
    bl_label = "Export Model"
    tool = "export"
    steps = staticmethod(lambda: tools.export_model)
    qualities = shared.EXPORT_QUALITIES

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        return _model_obstacle(context.scene)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if not self.browse:
            return self.execute(context)
        self.properties.filepath = self.properties.filepath or "model.glb"
        return self._browse(context)

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.label(text="End the name in .glb, .obj, .stl, .vdb, .ply or .spz")
