"""The pictures of tools that start from scenes rendered by Cycles."""

from pathlib import Path

import bpy
import numpy as np

import patchloom
from patchloom.geometry.camera import look_at
from samples import courtyard, demo, studio
from scripts.pictures.photographs import Row, pave_ground
from scripts.pictures.staging import clear_scene, light_scene, render_from, turn_to_clay


def show_views(work: Path) -> Row:
    studio.make_capture("cottage", work)
    photos = patchloom.read_capture(work / "transforms_train.json")
    truth = patchloom.read_capture(work / "transforms_test.json")[0]
    model = patchloom.carve(photos)
    return [photos[0].pixels, patchloom.view(model, truth.camera), truth.pixels]


def show_scan(work: Path) -> Row:
    studio.set_up(studio.SCENES["cottage"], samples=12)
    photos = patchloom.read_capture(
        studio.photograph(studio.ring(32, 600, (15, 40)), work, "train")
    )
    patchloom.export(file := work / "scan.glb", patchloom.carve(photos))
    clear_scene()
    bpy.ops.import_scene.gltf(filepath=str(file))
    light_scene("sunrise", 20, 0.7)
    front, behind = (
        render_from(eye, (0, 0, -0.05), 70, (560, 560), is_cut_out=True)
        for eye in ((2.3, -3.4, 1.5), (-3.4, 2.3, 1.5))
    )
    turn_to_clay()
    clay = render_from((2.3, -3.4, 1.5), (0, 0, -0.05), 70, (560, 560), is_cut_out=True)
    return [photos[0].pixels, clay, behind, front]


def show_place(work: Path) -> Row:
    def stand(x: float, height: float, name: str) -> patchloom.Camera:
        pose = look_at(np.array([x, -5.5, height]), np.array([x / 3, 2, 1]), np.array([0, 0, 1]))
        return patchloom.Camera(
            width=640, height=480, pose=pose, name=name, focal=(620, 620), centre=(320, 240)
        )

    studio.set_up(courtyard.build, samples=12)
    bpy.context.scene.render.film_transparent = False
    bpy.data.objects["Ball"].location = (-1, -1, 0.55)
    bpy.data.objects["Crate"].location = (1, 0, 0.65)
    cameras = [stand(-2.7 + 0.6 * n, 1.3 + 0.6 * (n % 2), f"{n:04d}") for n in range(10)]
    photos = patchloom.read_capture(studio.photograph(cameras, work, "train"))
    model = patchloom.carve(photos, patchloom.CarveOptions(kind="place"))
    view = patchloom.view(model, stand(1.2, 1.6, "between"))
    patchloom.export(file := work / "place.glb", model)
    clear_scene()
    bpy.ops.import_scene.gltf(filepath=str(file))
    light_scene("city", 200, 0.6, sun=2.5)
    turn_to_clay()
    clay = render_from((1.2, -5.5, 1.6), (0.4, 2, 1), 35, (640, 480), is_cut_out=True)
    return [photos[0].pixels, view, clay]


def show_camera_angle(work: Path) -> Row:
    frame, new = demo.read_courtyard()
    [view] = patchloom.extrapolate_shot([frame], [new])
    marked = view.pixels.copy()
    marked[view.holes] = 255, 0, 200, 255
    return [frame.pixels, marked, view.pixels]


def show_people(work: Path) -> Row:
    clear_scene()
    bpy.ops.patchloom.load_sample(sample="people")
    crowd = bpy.context.view_layer.objects.selected[:]
    bpy.ops.patchloom.imagemap(examples="Example People")
    pave_ground(work, 400)
    light_scene("city", 200, 0.8, sun=2)
    for member in crowd:
        member.hide_render = True
    examples = render_from((-0.1, -5, 2.6), (-0.15, 1, 0.8), 78, (560, 560))
    for member in bpy.context.scene.objects:
        member.hide_render = member.name in bpy.data.collections["Example People"].objects
    return [examples, render_from((3.9, -6, 2.4), (3.5, 0.6, 0.85), 54, (900, 560))]


def show_fish(work: Path) -> Row:
    clear_scene()
    bpy.ops.patchloom.load_sample(sample="imagemap")
    bpy.ops.patchloom.imagemap(examples="Examples")
    light_scene("city", 200, 1.2)
    return [render_from((2.7, -14, 1.45), (2.7, 0, 1.45), 58, (1000, 540), is_cut_out=True)]
