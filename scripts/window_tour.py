"""Click through each tool in Blender's window, as a newcomer does. `real_blender` starts this."""

import os
import sys
import threading
import time
import traceback
from pathlib import Path

import bpy
from mathutils import Quaternion

sys.path.insert(0, str(Path(__file__).parents[1]))
from scripts import window_pointer as ui
from scripts.window_pointer import Pauses, window

MODULE = "bl_ext.user_default.patchloom"
_HEADER = 26
"""Pixels from one closed subpanel to the next."""
runs = sys.modules[f"{MODULE}.running.runs"]


def _toggle(page: str, skip: int = 0) -> Pauses:
    """Open or close a panel, which is found by its header's link to the manual."""
    _, y = yield from ui.find(f"/{page}.html", across=0.775, skip=skip)
    yield from ui.click(ui.region().x + 60, y)
    yield 0.6


def _finish(before: object, name: str) -> Pauses:
    yield from ui.until(lambda: runs.latest is not before, 10)
    run = runs.latest
    yield from ui.until(lambda: run.outcome)
    print("TOUR", name, run.outcome, f"{run.seconds:.1f} s", run.args.reports, flush=True)
    assert run.outcome == "FINISHED"
    yield from ui.point_at_editor()
    yield from ui.shoot(name, 1.5)
    for result in bpy.context.window_manager.windows[1:]:
        with bpy.context.temp_override(window=result):
            bpy.ops.wm.window_close()
        yield 0.5


def _press(call: str, name: str, skip: int = 0) -> Pauses:
    before = runs.latest
    yield from ui.click(*(yield from ui.find(f"ops.patchloom.{call}", skip=skip)))
    yield from _finish(before, name)


def _use(sample: str, call: str) -> Pauses:
    yield from _press(f"load_sample.*'{sample}'" if sample != "carve" else "load_s", f"{sample}-in")
    yield from _press(call, sample)


def _undoes(tool: str, name: str, kind: str) -> Pauses:
    """Choose Draft, make a result, and undo: the sample and the choice must stay."""
    before = len(getattr(bpy.data, kind)), window.scene.name, "DRAFT"
    yield from ui.click(*(yield from ui.find("quality", across=0.15)))
    yield from _press(rf"{tool}\(", name)
    yield from ui.key("ctrl+z")
    settings = getattr(window.scene, f"patchloom_{tool}")
    assert (len(getattr(bpy.data, kind)), window.scene.name, settings.quality) == before
    print("TOUR Ctrl+Z takes back one result of", tool)


def _free_view() -> Pauses:
    yield from _press("load_sample", "carve-in")
    yield from _undoes("carve", "carve-draft", "objects")
    yield from ui.click(*(yield from ui.find("quality", across=0.45)))
    yield from ui.point_at_editor()
    yield from ui.key("Home")
    below = yield from ui.find("/trees.html", across=0.775)
    before = runs.latest
    yield from ui.click(*(button := (yield from ui.find(r"patchloom.carve\("))))
    yield from ui.until(lambda: runs.latest.preview is not None)
    yield from ui.shoot("running", 0.3)
    for place, expected in ((below, "trees.html"), (button, "patchloom.cancel")):
        yield from ui.move(*place)
        yield 0.2
        assert expected in ui.hovered() or runs.latest.outcome
    yield from _finish(before, "carve")
    yield from _orbit()
    yield from _toggle("free-view", skip=2)
    yield from _press("export.*MESH|export\\(browse=False", "export")
    yield from _toggle("free-view")


def _textures() -> Pauses:
    yield from _toggle("textures")
    yield from _use("texture", "texture")
    yield from _toggle("textures", skip=1)
    for page, sample, call in (
        ("materials", "material", "material"),
        ("on-a-mesh", "on_mesh", "grow_on"),
    ):
        yield from _toggle(page)
        yield from _use(sample, call)
        yield from _toggle(page)
    yield from _toggle("textures", skip=2)
    yield from _use("fill", "fill")
    yield from _toggle("textures")


def _stroke(name: str, image: bpy.types.Image) -> Pauses:
    """Heal with the mouse; then undo and redo, each of which takes one step."""
    uid = image.session_uid

    def read() -> tuple[float, ...]:
        return tuple(next(own for own in bpy.data.images if own.session_uid == uid).pixels[:])

    before = read()
    yield from ui.click(*(yield from ui.find("heal_brush")))
    view = ui.region("WINDOW")
    for step, button in ((0, "mousedown"), (30, "mouseup")):
        yield from ui.move(view.x + view.width // 2 + step, view.y + view.height // 2)
        yield from ui.shoot(f"{name}-brush")
        yield from ui.xdotool(button, 1)
    yield from ui.until(lambda: read() != before)
    yield from ui.shoot(name)
    healed = read()
    yield from ui.key("ctrl+z")
    assert read() == before
    yield from ui.key("ctrl+shift+z")
    assert read() == healed
    yield from ui.key("Escape")
    print("TOUR", name, "FINISHED", flush=True)


def _heal() -> Pauses:
    yield from _toggle("textures")
    yield from _toggle("textures", skip=1)
    yield from _toggle("textures", skip=2)
    yield from _press("load_sample.*'fill'", "heal-in")
    nodes = window.view_layer.objects.active.active_material.node_tree.nodes
    name = next(node.image.name for node in nodes if node.type == "TEX_IMAGE")
    with ui.inside("WINDOW"):
        bpy.ops.object.mode_set("EXEC_DEFAULT", True, mode="TEXTURE_PAINT")
    yield 1
    yield from ui.open_tab()
    yield from _stroke("heal-mesh", bpy.data.images[name])
    ui.editor().type = "IMAGE_EDITOR"
    ui.editor().spaces.active.image = bpy.data.images[name]
    yield 0.5
    yield from ui.open_tab()
    yield from _toggle("textures")
    yield from _toggle("textures", skip=1)
    yield from _stroke("heal-image", bpy.data.images[name])


def _image_maps() -> Pauses:
    yield from _toggle("image-maps")
    yield from _use("people", "imagemap")
    window.view_layer.objects.active = window.view_layer.objects.selected[0]
    _, y = yield from ui.find("/image-maps.html", across=0.775, skip=1)
    cast, steer = ((ui.region().x + 70, y + rows * _HEADER) for rows in (1, 2))
    yield from ui.click(*cast)
    yield 0.6
    yield from ui.click(*(yield from ui.find("edit_cast")))
    yield from ui.shoot("cast")
    window.scene.patchloom_imagemap.cast_colours.clear()
    for header in (cast, steer):
        yield from ui.click(*header)
        yield 0.6
    yield from ui.click(*(yield from ui.find("edit_rules")))
    yield from _press("show_regions", "regions")
    yield from _toggle("image-maps")


def _camera_angles() -> Pauses:
    """This comes last: without a window manager, closing its result's window upsets the first."""
    ui.editor().type = "VIEW_3D"
    yield 0.5
    yield from _toggle("camera-angles")
    yield from _use("extrapolate", "extrapolate")


def _trees() -> Pauses:
    """Also cancel by the button and by Esc, and undo."""
    yield from _toggle("trees")
    yield from _press("load_sample", "tree-in")
    objects = len(bpy.data.objects)
    button = yield from ui.find(r"patchloom.tree\(")
    for stop in (ui.click(*button), ui.xdotool("key", "Escape")):
        yield from ui.click(*button)
        yield from ui.until(lambda: runs.current() and not runs.current().is_gathering, 10)
        start = time.monotonic()
        yield from stop
        yield from ui.until(lambda: runs.latest.outcome and not runs.worker.is_busy)
        print(f"TOUR a cancel frees the worker in {time.monotonic() - start:.2f} s")
        assert (runs.latest.outcome, len(bpy.data.objects)) == ("CANCELLED", objects)
    yield from _undoes("tree", "tree-draft", "objects")
    yield from ui.click(*(yield from ui.find("quality", across=0.45)))
    yield from _press(r"tree\(", "tree")


def _forest() -> Pauses:
    """Follow its tutorial, after `_trees`."""
    settings = window.scene.patchloom_tree
    settings.kind = "MESH"
    settings.variants = 2
    bpy.data.objects.remove(settings.result)
    yield 0.3
    yield from _press(r"tree\(", "tree-meshes")
    with ui.inside("WINDOW"):
        bpy.ops.mesh.primitive_plane_add(size=80)
    yield 0.3
    yield from ui.click(*(yield from ui.find("scatter_trees")))
    yield from ui.point_at_editor()
    yield from ui.key("Home")
    yield from ui.shoot("forest", 2)
    assert any(own.name.endswith("Forest") for own in window.scene.objects)
    settings.variants = 1
    yield from _toggle("trees")


def _video() -> Pauses:
    """Follow its tutorial, and then remove a thing. It opens a window, as `_camera_angles` does."""
    ui.editor().type = "CLIP_EDITOR"
    yield from ui.shoot("clip-empty")
    window.scene.frame_current = 1
    ui.editor().spaces.active.clip = bpy.data.movieclips.load(str(Path("clip/0001.png").resolve()))
    yield 0.5
    yield from ui.open_tab()
    yield from ui.point_at_editor()
    yield from ui.key("Home")
    yield from _press("paint_key", "paint-key")
    yield from _press(r"stylize\(animation=True", "stylize")
    window.scene.patchloom_remove.mask_image = bpy.data.images.load(
        str(Path("thing.png").resolve())
    )
    window.scene.patchloom_remove.track = 1
    yield from _toggle("video")
    yield from ui.shoot("remove-in")
    yield from _press(r"remove\(animation=True", "remove")


def _files() -> Pauses:
    yield from _toggle("scripting")
    chosen = bpy.context.window_manager.patchloom_files
    chosen.tool = "tree"
    chosen.tree.pictures.add().name = str(Path("oak.png").resolve())
    chosen.tree.output = str(Path("on_files.vdb").resolve())
    chosen.tree.resolution = 48
    ui.editor().tag_redraw()
    yield from _press("run_tree", "files")
    assert Path("on_files.vdb").exists()
    yield from _toggle("scripting")


def _menus() -> Pauses:
    before = runs.latest
    yield from ui.point_at_editor()
    yield from ui.key("F3")
    yield from ui.xdotool("type", "Patchloom")
    yield from ui.shoot("search")
    yield from ui.xdotool("type", " Grow Tree")
    yield 0.5
    yield from ui.key("Return")
    yield from _finish(before, "searched")
    _, y = yield from ui.find("/trees.html", across=0.775)
    yield from ui.click(ui.region().x + round(0.71 * ui.region().width), y)
    yield from ui.move(ui.region().x + round(0.99 * ui.region().width), y - 60)
    yield from ui.shoot("presets")
    yield from ui.key("Escape")


def _image_editor() -> Pauses:
    ui.editor().type = "IMAGE_EDITOR"
    yield 0.5
    yield from ui.open_tab()
    yield from _press("load_sample", "image-in")
    yield from ui.click(*(yield from ui.find("drag_corners", across=0.65)))
    view, settings = ui.region("WINDOW"), window.scene.patchloom_texture
    for place, button in (((0.1, 0.9), "mousedown"), ((0.25, 0.8), "mouseup")):
        x, y = view.view2d.view_to_region(*place)
        yield from ui.move(view.x + x, view.y + y)
        yield from ui.xdotool(button, 1)
    yield from ui.shoot("corners")
    assert abs(settings.corners[0] - 0.25) < 0.02
    yield from ui.key("Escape")
    yield from _undoes("texture", "image", "images")


def _preferences() -> Pauses:
    ui.editor().type = "PREFERENCES"
    bpy.context.preferences.active_section = "ADDONS"
    bpy.context.window_manager.addon_search = "Patchloom"
    yield 0.5
    page = ui.region("WINDOW")
    yield from ui.click(page.x + 27, page.y + page.height - 54)  # The arrow of the one entry.
    yield from ui.shoot("preferences")


def _orbit() -> Pauses:
    """Turn the view in Rendered shading, and count the frames that the window draws."""
    with ui.inside("WINDOW"):
        space, view, region = bpy.context.space_data, bpy.context.region_data, bpy.context.region
    engine = window.scene.render.engine
    window.scene.render.engine = "PATCHLOOM"
    window.scene.view_settings.view_transform = "Standard"
    space.shading.type = "RENDERED"
    yield 1
    [viewport] = sys.modules[f"{MODULE}.tools.freeview.viewport"].open_viewports
    while not viewport.live.is_settled:
        yield 0.05
    start, frames, last = time.monotonic(), 0, None
    while time.monotonic() < start + 3:
        view.view_rotation = Quaternion((0, 0, 1), 0.02) @ view.view_rotation
        yield 0.01
        frames, last = frames + (viewport._drawn is not last), viewport._drawn
    start = time.monotonic()
    while not viewport.live.is_settled or viewport._drawn is not viewport.live.frame:
        yield 0.01
    assert not viewport.live.frame.message and viewport.live.frame.pixels.any()
    print(
        f"TOUR viewport of {region.width}×{region.height}: {frames / 3:.0f} frames a second,",
        end=" ",
    )
    print(f"sharp after {time.monotonic() - start:.1f} s")
    yield from ui.shoot("viewport")
    del viewport, last
    space.shading.type = "SOLID"
    window.scene.render.engine = engine
    yield 1
    assert threading.active_count() == 1


def _tour() -> Pauses:
    yield from ui.point_at_editor()
    yield from ui.key("Escape")  # Closes the splash.
    yield from ui.open_tab()
    yield from ui.shoot("start")
    parts = (
        _free_view,
        _textures,
        _image_maps,
        _files,
        _trees,
        _menus,
        _forest,
        _video,
        _image_editor,
        _preferences,
        _camera_angles,
    )
    chosen = os.environ.get("PATCHLOOM_TOUR", "").split()
    if chosen and "free_view" not in chosen:
        yield from _toggle("free-view")
    for part in parts:
        if not chosen or part.__name__[1:] in chosen:
            yield from part()
    if chosen == ["heal"]:  # It opens and closes panels that the other parts need.
        yield from _heal()
    bpy.context.preferences.view.use_save_prompt = False
    with ui.inside("WINDOW"):
        bpy.ops.wm.quit_blender()


def _step(pauses: Pauses = _tour()) -> float | None:  # noqa: B008
    try:
        return next(pauses, None)
    except Exception:
        traceback.print_exc()
        sys.stdout.flush()
        os._exit(1)


bpy.context.preferences.view.show_tooltips = False
bpy.app.timers.register(_step, first_interval=1, persistent=True)
