"""The steps of Load Sample. `samples.bundle` and `samples.people_bundle` make the files."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bmesh
import bpy
import numpy as np
from mathutils import Matrix

from patchloom.formats.files import read_bytes
from patchloom.geometry.camera import Camera
from patchloom.tools.freeview import ImportedPhoto
from patchloom.tools.imagemap.scene import TextureSet

from ...running.operator_args import OperatorArgs, Steps
from ...running.tool_names import LABELS
from ...scene.camera.convert import new_camera
from ...scene.image import pixels
from ...scene.material.build_pbr import new_pbr_material
from ...scene.material.principled import principled_material
from ...scene.mesh.arrays import new_mesh
from ..freeview.importing import add_photos
from .staging import add_photo, add_picture, new_scene, show

FILES = Path(__file__).parent / "files"

Staged = tuple[list[bpy.types.Object], float, float]
"""What to look at, and the tilt and the azimuth of that view."""


def load_sample(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    yield "Loading the sample", 0
    loader, button = _LOADERS[args.sample]
    things, tilt, azimuth = loader(context)
    if things and args.from_panel:
        show(context, things, tilt, azimuth)
    args.inform(f"The sample is ready. Now press {button}")


def _image(name: str, file: str) -> bpy.types.Image:
    return pixels.pack_image(name, read_bytes(FILES / file), Path(file).suffix)


def sample_cameras(file: str) -> list[Camera]:
    with np.load(FILES / file) as stored:
        width, height = stored["size"].tolist()
        focal = stored["focal"]
        poses = stored["poses"]
    lens: dict[str, Any] = {"focal": (float(focal),) * 2, "centre": (width / 2, height / 2)}
    return [
        Camera(width=width, height=height, pose=pose, name=f"Photo {number + 1}", **lens)
        for number, pose in enumerate(poses)
    ]


def _cottage(context: bpy.types.Context) -> Staged:
    scene = new_scene(context, "Free View Sample", (0, 0, 0), 4.2, 45)
    photos = [
        ImportedPhoto(camera, read_bytes(FILES / f"cottage_{number}.webp"), ".webp")
        for number, camera in enumerate(sample_cameras("cottage.npz"))
    ]
    cameras = add_photos(scene, "Cottage", photos, set_resolution=True).objects
    scene.collection.children.link(shown := bpy.data.collections.new("Cottage Photos"))
    pictures = [add_photo(shown, camera, 1.4) for camera in cameras]
    for camera, picture in zip(cameras, pictures, strict=True):
        camera.data.display_size = picture.empty_display_size  # Its frame lies round its photo.
    return pictures, 62, 45


def _wearer(context: bpy.types.Context, name: str, image: bpy.types.Image, is_ball: bool) -> Staged:
    """Switch to a new scene whose active object has `image` as its material's colour."""
    scene = new_scene(context, f"{name} Sample", (0, 0, 1), 6, 20)
    shape = bmesh.new()
    layer = shape.loops.layers.uv.new("UVMap")
    lifted = Matrix.Translation((0, 0, 1))
    if is_ball:
        bmesh.ops.create_uvsphere(
            shape, u_segments=48, v_segments=24, radius=1, matrix=lifted, calc_uvs=True
        )
    else:
        upright = lifted @ Matrix.Rotation(math.pi / 2, 4, "X")
        bmesh.ops.create_grid(shape, size=1, matrix=upright, calc_uvs=True)
    mesh = bpy.data.meshes.new("Ball" if is_ball else "Wall")
    mesh.materials.append(principled_material(image.name, {"colour": image}, layer.name, None, 0))
    shape.to_mesh(mesh)
    shape.free()
    mesh.shade_smooth()
    made = bpy.data.objects.new(mesh.name, mesh)
    scene.collection.objects.link(made)
    (view_layer := scene.view_layers[0]).update()
    view_layer.objects.active = made
    made.select_set(True, view_layer=view_layer)
    return [made], 84, 12


def _swatch(context: bpy.types.Context, tool: str, name: str, file: str) -> tuple[Any, Staged]:
    """Show an image, on an object if the tool needs one. Return the tool's settings too."""
    image = _image(name, file)
    staged: Staged = [], 0, 0
    if tool in ("material", "on_mesh") or getattr(context.area, "type", "") == "VIEW_3D":
        staged = _wearer(context, LABELS[tool], image, is_ball=tool == "on_mesh")
    scene = staged[0][0].users_scene[0] if staged[0] else context.scene
    settings = getattr(scene, f"patchloom_{tool}")
    settings.result = image
    pixels.show(context, image, may_open_window=False)
    return settings, staged


def _bricks(context: bpy.types.Context) -> Staged:
    settings, staged = _swatch(context, "texture", "Bricks", "bricks.webp")
    settings.width = settings.width or 800
    settings.height = settings.height or 800
    return staged


def _brick_photo(context: bpy.types.Context) -> Staged:
    settings, staged = _swatch(context, "material", "Bricks", "bricks.webp")
    settings.photo = settings.result
    # The tile is then a metre wide, as Solid shading shows it. That ignores the Mapping node.
    settings.size = 512
    settings.photo_width = 0.78
    return staged


def _brick_ball(context: bpy.types.Context) -> Staged:
    settings, staged = _swatch(context, "on_mesh", "Bricks", "bricks.webp")
    settings.swatch_width = 1.2
    return staged


def _broken_bricks(context: bpy.types.Context) -> Staged:
    settings, staged = _swatch(context, "fill", "Broken Bricks", "broken_bricks.webp")
    settings.hole = "ALPHA"
    settings.invert_mask = False
    return staged


def _fish(context: bpy.types.Context) -> Staged:
    scene = new_scene(context, "Fish Sample", (2.6, 0, 1.4), 12, 10)
    examples = scene.patchloom_imagemap.examples = bpy.data.collections.new("Examples")
    scene.collection.children.link(examples)
    with np.load(FILES / "fish.npz") as stored:
        fish = dict(stored)
    bare = []
    for number, points in enumerate(fish["points"]):
        column, row = divmod(number, len(fish["names"]))
        name = "Fish" if column else str(fish["names"][row]).title()
        mesh = new_mesh(name, points, fish["faces"], None if column else fish["uv"])
        made = bpy.data.objects.new(name, mesh)
        made.location = (2.7 * column, 0, 1.45 * row)
        (scene.collection if column else examples).objects.link(made)
        if column:
            bare.append(made)
        else:
            texture_set = TextureSet(
                {"colour": read_bytes(FILES / f"{name.lower()}.png")}, np.full(3, 0.5)
            )
            mesh.materials.append(new_pbr_material(name, texture_set, mesh.uv_layers[0].name))
    scene.view_layers[0].update()
    for made in bare:
        made.select_set(True, view_layer=scene.view_layers[0])
    return [*examples.objects, *bare], 82, 10


def _people(context: bpy.types.Context) -> Staged:
    scene = new_scene(context, "People Sample", (2.3, 0.6, 0.9), 10.5, 8)
    examples = scene.patchloom_imagemap.examples = bpy.data.collections.new("Example People")
    scene.collection.children.link(examples)
    with np.load(FILES / "people.npz") as stored:
        people = dict(stored)

    def mesh_of(name: str) -> bpy.types.Mesh:
        uv = people[f"{name} uv"] / 65535 if f"{name} uv" in people else None
        return new_mesh(name, people[f"{name} points"] / 10_000, people[f"{name} faces"], uv)

    for number, name in enumerate(people["examples"].tolist()):
        made = bpy.data.objects.new(name, mesh_of(name))
        made.location = (-0.85 + 0.7 * number, 1.4 - 0.9 * (number % 2), 0)
        maps: dict[str, Any] = {
            "colour": read_bytes(FILES / f"{name.lower()}.webp"),
            "roughness": np.full(1, 0.7),
        }
        made.data.materials.append(
            new_pbr_material(name, TextureSet(maps, np.full(3, 0.5)), made.data.uv_layers[0].name)
        )
        examples.objects.link(made)
    bodies = [mesh_of(name) for name in people["targets"].tolist()]
    crowd = []
    for number in range(2 * len(bodies)):
        row, column = divmod(number, len(bodies))
        body = bodies[(column + 2 * row) % len(bodies)]
        made = bpy.data.objects.new(body.name, body)
        made.location = (1.9 + 0.95 * column + 0.4 * row, 1.5 * row, 0)
        made.rotation_euler.z = 0.45 * math.sin(2.4 * number + 1)
        scene.collection.objects.link(made)
        crowd.append(made)
    scene.view_layers[0].update()
    for made in crowd:
        made.select_set(True, view_layer=scene.view_layers[0])
    return [*examples.objects, *crowd], 75, 8


def _courtyard(context: bpy.types.Context) -> Staged:
    scene = new_scene(context, "Camera Angle Sample", (0, -5.6, 1.4), 4, 25)
    settings = scene.patchloom_extrapolate
    cameras = sample_cameras("courtyard.npz")
    scene.render.resolution_x = cameras[0].width
    scene.render.resolution_y = cameras[0].height
    settings.image = _image("Courtyard", "courtyard.webp")
    settings.depth = _image("Depth", "courtyard_depth.png")
    settings.depth_kind = "distance"
    old, new = (new_camera(camera, settings.image, scene) for camera in cameras)
    old.name = "Old Camera"
    new.name = "New Camera"
    new.data.background_images.clear()
    bpy.data.batch_remove([scene.camera, scene.camera.data])
    for camera in (old, new):
        camera.data.display_size = 0.5
        scene.collection.objects.link(camera)
    scene.camera = old
    settings.source = old
    settings.camera = new
    return [old, new, add_photo(scene.collection, old, 3)], 78, 22


def _sapling(context: bpy.types.Context) -> Staged:
    scene = new_scene(context, "Tree Sample", (0, 0, 4), 22, 30)
    settings = scene.patchloom_tree
    settings.image = _image("Sapling", "sapling.webp")
    settings.tune_eevee = True
    side = settings.height
    beside = Matrix.Translation((-side, 0, side / 2)) @ Matrix.Rotation(math.pi / 2, 4, "X")
    return [add_picture(scene.collection, settings.image, beside, side)], 82, 20


_LOADERS: dict[str, tuple[Callable[[bpy.types.Context], Staged], str]] = {
    "carve": (_cottage, "Carve"),
    "texture": (_bricks, "Make Texture"),
    "material": (_brick_photo, "Make Material"),
    "on_mesh": (_brick_ball, "Grow on Mesh"),
    "fill": (_broken_bricks, "Fill Hole"),
    "imagemap": (_fish, "Make Image-Maps"),
    "extrapolate": (_courtyard, "Render Frame"),
    "tree": (_sapling, "Grow Tree"),
    "people": (_people, "Make Image-Maps"),
}
"""With the button that comes next."""
