"""The properties that the panels remember and the operators take. Images go by name."""

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from patchloom.texture.options import FillOptions, MaterialOptions, TextureOptions
from patchloom.tools.texture import FillRequest, MaterialRequest

from ..properties import ONCE, panel_quality, some_options, with_properties

QUALITIES = {"effort": (0.4, 1.0, 3.0)}
SIZED_QUALITIES = QUALITIES | {"size": (1024, 2048, 4096)}
ON_MESH_OPTIONS = ("even_light", "scale", "mirror", "turn", "uniformity", "effort", "seed")


def _search_images(settings: Any, context: bpy.types.Context, text: str) -> list[str]:
    return [image.name_full for image in bpy.data.images if not image.name.startswith(".")]


def _image_name(name: str, description: str) -> Any:
    """Unlike `prop_search`, this tells a linked image from a local one of the same name."""
    return StringProperty(name=name, description=description, search=_search_images)


@with_properties(name=_image_name("Image", "The image's name"))
class PatchloomImage(bpy.types.PropertyGroup):
    """An entry of a list of images: its `name` is the image's."""


@with_properties(
    source=_image_name("Source", "The guide for the example"),
    target=_image_name("Target", "The guide for the output"),
    weight=FloatProperty(
        name="Weight", description="This guide's say, against the example's 1", default=1, min=0
    ),
)
class PatchloomGuide(bpy.types.PropertyGroup):
    pass


@with_properties(
    location=FloatVectorProperty(
        name="Location", description="U and V in the image; or on a mesh, a place in the world"
    )
)
class PatchloomStrokePoint(bpy.types.PropertyGroup):
    pass


def _images(name: str, description: str) -> Any:
    return CollectionProperty(type=PatchloomImage, name=name, description=description, options=ONCE)


def _side(name: str) -> Any:
    description = f"The output's {name.lower()}; 0 for that of the target guide or the example"
    return IntProperty(name=name, description=description, min=0, max=16384, subtype="PIXEL")


_SHARED = {
    "carry": _images("Carry", "Other maps to lay out alike; with several examples, one for each"),
    "avoid": _images("Avoid", "Masks whose white is never copied, one for each example"),
    **some_options(FillRequest, ["invert_avoid"]),
}
_CORNERS = {
    "use_corners": BoolProperty(
        name="Straighten", description="Use only what lies between the corners, seen head-on"
    ),
    "corners": FloatVectorProperty(
        name="Corners",
        description="U and V of a rectangle's top left, top right, bottom right and bottom left",
        size=8,
        default=(0.1, 0.9, 0.9, 0.9, 0.9, 0.1, 0.1, 0.1),
        min=-0.5,
        max=1.5,
    ),
}
MATERIAL = _CORNERS | {
    **some_options(MaterialRequest, ["variants"]),
    "photo_width": FloatProperty(
        name="Photo Width",
        description="How wide the surface in the photo really is, or that between the corners",
        default=1,
        min=1e-4,
        unit="LENGTH",
    ),
    "use_uvs": BoolProperty(
        name="Use UVs", description="Follow each mesh's own UV map, and do not project upright"
    ),
    "displace": BoolProperty(
        name="Displace", description="Let the height move the surface, which needs a dense mesh"
    ),
}
ON_MESH = (
    _SHARED
    | _CORNERS
    | some_options(TextureOptions, ON_MESH_OPTIONS)
    | {
        "size": IntProperty(
            name="Size",
            description="The side of the new images",
            default=2048,
            min=16,
            max=8192,
            subtype="PIXEL",
        ),
        "swatch_width": FloatProperty(
            name="Swatch Width",
            description="How wide the image is on the mesh; 0 to keep its width, or to go by Scale",
            min=0,
            unit="LENGTH",
        ),
        "direction": FloatVectorProperty(
            name="Direction",
            description="Where the top of the image points, in world space",
            default=(0, 0, 1),
            subtype="XYZ",
        ),
    }
)
TEXTURE = (
    _SHARED
    | _CORNERS
    | {
        "width": _side("Width"),
        "height": _side("Height"),
        "examples": _images("More Examples", "Further images to take patches from"),
        "guides": CollectionProperty(
            type=PatchloomGuide,
            name="Guides",
            description="Pairs that say what goes where; with several examples, one for each",
            options=ONCE,
        ),
    }
)
FILL = _SHARED | {
    "hole": EnumProperty(
        name="Hole",
        description="What to repaint",
        items=[
            ("ALPHA", "Alpha", "The pixels that are not opaque"),
            ("MASK", "Mask", "Where another image is white"),
            ("FACES", "Selected Faces", "The pixels under the active mesh's selected faces"),
        ],
    ),
    "mask": _image_name("Mask", "The image that is white on the hole"),
    **some_options(FillRequest, ["invert_mask"]),
    "source": _image_name("Source", "Take the patches from this image; if empty, from the same"),
    "line": _image_name("Line", "An image with a white stroke that a structure must follow"),
}
HEAL = {
    "stroke": CollectionProperty(
        type=PatchloomStrokePoint, name="Stroke", description="The brush's places", options=ONCE
    ),
    "radius": FloatProperty(
        name="Radius",
        description="In widths of the image; or on a mesh, in the world's units",
        default=0.02,
        min=1e-6,
        max=1e6,
    ),
    **some_options(FillOptions, ["tile", "seed"]),
}
SUBJECT = {
    "image": StringProperty(
        name="Image", description="The image; if empty, the Image Editor's", options=ONCE
    ),
    "use_material": BoolProperty(
        name="Active Material",
        description="Work on every image of the active material, and wire the results into a copy",
        options=ONCE,
    ),
}
_RESULT = PointerProperty(type=bpy.types.Image, name="Result", description="The newest result")


@with_properties(TextureOptions, result=_RESULT, quality=panel_quality(QUALITIES), **TEXTURE)
class PatchloomTextureSettings(bpy.types.PropertyGroup):
    pass


@with_properties(
    MaterialOptions,
    photo=PointerProperty(
        type=bpy.types.Image,
        name="Photo",
        description="For the 3D view: the photo; if empty, the active material's image",
    ),
    result=_RESULT,
    quality=panel_quality(SIZED_QUALITIES),
    **MATERIAL,
)
class PatchloomMaterialSettings(bpy.types.PropertyGroup):
    pass


@with_properties(result=_RESULT, quality=panel_quality(SIZED_QUALITIES), **ON_MESH)
class PatchloomOnMeshSettings(bpy.types.PropertyGroup):
    pass


@with_properties(
    FillOptions,
    result=_RESULT,
    quality=panel_quality(QUALITIES),
    brush_radius=IntProperty(
        name="Radius",
        description="Of the heal brush, on the screen",
        default=25,
        min=3,
        max=500,
        subtype="PIXEL",
    ),
    **FILL,
)
class PatchloomFillSettings(bpy.types.PropertyGroup):
    pass
