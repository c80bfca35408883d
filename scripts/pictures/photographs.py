"""The pictures of tools that start from a real photograph."""

from pathlib import Path

import bpy
import numpy as np
from PIL import Image, ImageDraw
from skimage import data

import patchloom
from patchloom.imaging.image import size_of
from samples.brushwork import paint_over
from scripts.pictures.panoramas import look_into
from scripts.pictures.staging import clear_scene, light_scene, render_from

Row = list[np.ndarray]


def _draw_polygons(picture: np.ndarray, *polygons: list[int]) -> np.ndarray:
    mask = Image.new("1", size_of(picture))
    for corners in polygons:
        ImageDraw.Draw(mask).polygon(corners, 1)
    return np.array(mask)


def _load(work: Path, name: str, pixels: np.ndarray) -> str:
    patchloom.write_map(work / name, pixels)
    return str(bpy.data.images.load(str(work / name)).name)


def show_texture(work: Path) -> Row:
    photo = data.gravel()[:256, :256]
    options = patchloom.TextureOptions(tile=True)
    grown = patchloom.grow_texture(photo, options, size=(768, 512)).picture
    shown = np.full((512, 256), 255, np.uint8)
    shown[128:384] = photo
    return [shown, np.atleast_3d(grown)[..., 0]]


def show_fill(work: Path) -> Row:
    quay = look_into("sunset", 90, -8, 80, (450, 400))
    bollard = [244, 250, 284, 238, 324, 250, 334, 312, 288, 332, 238, 314]
    yard = look_into("courtyard", 36, -26, 70, (450, 400), gain=2.5)
    dog = [104, 206, 170, 192, 232, 204, 276, 318, 212, 336, 122, 272]
    row = []
    for photo, outline in ((quay, bollard), (yard, dog)):
        row += [photo, patchloom.fill_hole(photo, _draw_polygons(photo, outline)).picture]
    return row


def _photograph_paving() -> np.ndarray:
    return look_into("sunset", 0, -90, 110, (720, 720), gain=(2.1, 1.75, 1.35))[170:620, 60:660]


def pave_ground(work: Path, side: float) -> None:
    """Add a plane with the material of the paving."""
    bpy.ops.mesh.primitive_plane_add(size=side)
    image = _load(work, "paving.png", _photograph_paving())
    bpy.ops.patchloom.material(image=image, photo_width=4, size=1024, relief=0.004)


def show_material(work: Path) -> Row:
    clear_scene()
    bpy.ops.mesh.primitive_cube_add(size=2.4, location=(0.6, 1, 1.2), rotation=(0, 0, 0.6))
    block = bpy.context.object
    pave_ground(work, 400)
    block.select_set(True)
    bpy.ops.patchloom.material(image="paving.png", photo_width=4, size=1024, relief=0.004)
    colour = max(
        (image for image in bpy.data.images if "Base Color" in image.name), key=lambda i: i.name
    )
    colour.save(filepath=str(work / "tile.png"))
    light_scene("sunset", 120, 0.5, sun=3.5)
    view = render_from((-1, -5, 3.2), (0.2, 0.4, 0.6), 34, (800, 600))
    return [_photograph_paving(), patchloom.read_image(work / "tile.png"), view]


def show_tree(work: Path) -> Row:
    photo = look_into("forest", 212, 28, 66, (480, 520), gain=0.45)
    crown = [140, 265, 75, 150, 140, 40, 300, 8, 380, 100, 380, 170, 335, 260, 295, 300]
    trunk = [270, 350, 272, 425, 257, 425, 253, 330, 240, 285]
    is_tree = _draw_polygons(photo, crown + trunk) & (photo.min(axis=2) < 132)
    clear_scene()
    image = _load(work, "maple.png", photo)
    mask = _load(work, "maple_mask.png", np.uint8(255) * is_tree)
    bpy.ops.patchloom.tree(image=image, mask=mask, kind="MESH", height=9, variants=3)
    first = bpy.context.scene.patchloom_tree.result
    light_scene("city", 200, 0.8, sun=3)
    others = [tree for tree in bpy.context.scene.objects if tree != first]
    for tree in others:
        tree.hide_render = True
    alone = render_from((8, -29, 5), (0, 0, 4.5), 108, (480, 520), is_cut_out=True)
    for tree in others:
        tree.hide_render = False

    bpy.ops.mesh.primitive_plane_add(size=70, location=(0, 30, 0))
    bpy.context.object.hide_render = True
    bpy.ops.patchloom.scatter_trees(count=45, seed=2)
    bpy.ops.mesh.primitive_plane_add(size=900)
    meadow = look_into("sunrise", 180, -90, 100, (512, 512), gain=2)
    bpy.ops.patchloom.material(
        image=_load(work, "meadow.png", meadow), photo_width=6, size=1024, relief=0.002
    )
    light_scene("sunrise", 75, 1.2, sun=4)
    return [photo, alone, render_from((6, -20, 2.5), (6, 10, 5), 32, (780, 520))]


def show_video(work: Path) -> Row:
    frames = [
        look_into("sunset", 346 - 0.7 * step, 12, 72 - 0.6 * step, (600, 450), gain=1.2)
        for step in range(24)
    ]
    key = paint_over(frames[0])
    return [key, frames[-1], patchloom.stylize_footage(frames, {1: key})[-1]]
