"""Use an installed extension as a newcomer does. Blender runs this file, with nothing else of ours.

tour.py install ZIP    install and enable it in the profile that BLENDER_USER_RESOURCES names
tour.py TOOL...        load each tool's sample, press its buttons, and print a line of JSON
                       With the full path of a capture as well, it runs every operator, but small.
                       That folder must also hold a photo.heic, a model.npz, photos in alone/, and
                       the inputs of the manual's examples in manual/.
tour.py responsiveness time a cancel and the live view, and print a line of JSON
"""

import json
import os
import shutil
import sys
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import bpy

# isort: split
import addon_utils  # Only `bpy` puts these on the path.
from mathutils import Matrix

MODULE = "bl_ext.user_default.patchloom"
TOOLS = ("carve", "texture", "fill", "imagemap", "extrapolate", "tree")
IMAGES = {"texture": {"image": "Bricks"}, "fill": {"image": "Broken Bricks"}}
"""What stands in for the Image Editor."""
SMALL: dict[str, dict[str, Any]] = {
    "carve": {"resolution": 32},
    "texture": {"width": 64, "height": 64},
    "imagemap": {"size": 64},
    "extrapolate": {"oversampling": 0.25},
    "tree": {"resolution": 32},
}
_VIEWPORT_SIZE = (1000, 700)
_HEAVY = {"numba", "scipy", "PIL", "trimesh", "xatlas", "llvmlite", "numpy"}


def press(name: str, **properties: Any) -> Any:
    """Start an operator as its button does, where there is no window to send events."""
    operator = bpy.types.Operator.bl_rna_get_subclass_py(f"PATCHLOOM_OT_{name}")
    given = bpy.context.window_manager.operator_properties_last(f"patchloom.{name}")
    for key in operator.__annotations__:
        given.property_unset(key)
    for key, value in properties.items():
        if isinstance(value, list):
            for entry in value:
                getattr(given, key).add().name = entry["name"]
        else:
            setattr(given, key, value)
    return operator.start(given, bpy.context)


def wait(run: Any, until: Callable[[], object] = bool, seconds: float = 400) -> float:
    """Tick as the window's timer does. Return the longest time that a tick took."""
    longest = 0.0
    deadline = time.monotonic() + seconds
    while run.outcome is None and not until():
        if (start := time.monotonic()) > deadline:
            raise TimeoutError(run.stage)
        run.tick()
        longest = max(longest, time.monotonic() - start)
        time.sleep(0.02)
    return longest


def install(archive: str) -> None:
    bpy.ops.extensions.package_install_files(
        filepath=archive, repo="user_default", enable_on_install=True
    )
    bpy.ops.wm.save_userpref()


def _traces() -> dict[str, Any]:
    lists = {name: getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers)}
    panels = bpy.types.Panel.__subclasses__()
    return {
        "types": [name for name in dir(bpy.types) if "patchloom" in name.lower()],
        "operators": dir(bpy.ops.patchloom),
        "properties": [
            own.identifier
            for owner in (bpy.types.Scene, bpy.types.Object)
            for own in owner.bl_rna.properties
            if "patchloom" in own.identifier
        ],
        "handlers": [
            name
            for name, handlers in lists.items()
            if isinstance(handlers, list) and any(MODULE in h.__module__ for h in handlers)
        ],
        "panels": [p.__name__ for p in panels if "PATCHLOOM" in getattr(p, "COMPAT_ENGINES", ())],
        "menus": [
            draw.__name__
            for menu in (bpy.types.STATUSBAR_HT_header, *bpy.types.Menu.__subclasses__())
            for draw in getattr(getattr(menu, "draw", None), "_draw_funcs", ())
            if MODULE in draw.__module__
        ],
    }


def _cycle() -> dict[str, Any]:
    """Disable, and enable with every module of ours imported anew."""
    absent = _HEAVY - sys.modules.keys()  # Blender's own add-ons may have loaded NumPy.
    addon_utils.enable(MODULE, default_set=True)  # As a module, Blender reads no preferences.
    enabled = _traces()
    heavy = sorted(absent & sys.modules.keys())
    addon_utils.disable(MODULE)
    left = {kind: names for kind, names in _traces().items() if names}
    for name in [name for name in sys.modules if name.startswith((MODULE, "patchloom"))]:
        del sys.modules[name]
    start = time.perf_counter()
    addon_utils.enable(MODULE, default_set=True)
    seconds = time.perf_counter() - start
    return {"enable": seconds, "heavy": heavy, "left": left, "same": _traces() == enabled}


def _try(name: str, **properties: Any) -> dict[str, Any]:
    start = time.perf_counter()
    run = press(name, **properties)
    held = max(time.perf_counter() - start, wait(run))
    if run.outcome != "FINISHED":
        sys.exit(f"{name}: {run.args.reports}")
    return {"seconds": time.perf_counter() - start, "held": held}


def _rest_of_free_view(capture: str) -> dict[str, Any]:
    report = {"render_view": _try("render_view", quality="DRAFT")}
    report["live_view"] = _orbit_live_view(seconds=0.2)
    for kind in ("MESH", "VOLUME"):
        report[f"export {kind}"] = _try("export", kind=kind, faces=500, texture_size=64)
    scene = bpy.context.scene
    scene.render.engine = "PATCHLOOM"
    scene.render.resolution_percentage = 25
    bpy.ops.render.render()
    report["import_heic"] = _try("import_heic", filepath=str(Path(capture, "photo.heic")))
    report["import_capture"] = _try("import_capture", filepath=capture)
    report["import_model"] = _try("import_model", filepath=str(Path(capture, "model.npz")))
    report["carve_photos"] = _try(
        "carve_photos", filepath=str(Path(capture, "alone")), resolution=32
    )
    return report | {"paint_strokes": _try("paint_strokes")}


def _rest_of_textures() -> dict[str, Any]:
    bpy.ops.mesh.primitive_cube_add()
    report: dict[str, Any] = {"drag_corners": list(bpy.ops.patchloom.drag_corners(tool="material"))}
    report["material"] = _try("material", image="Bricks", size=128)
    bpy.ops.patchloom.heal(
        use_material=True, stroke=[{"name": "", "location": (0, 0, 1)}], radius=0.05
    )
    report["heal"] = [bpy.context.object.active_material.node_tree.nodes.active.image.is_dirty]
    report["heal_brush"] = [bpy.ops.patchloom.heal_brush.poll()]
    return report | {"grow_on_mesh": _try("grow_on_mesh", image="Bricks", size=128, scale=0.3)}


def _rest_of_trees() -> dict[str, Any]:
    report = {
        "tree_cutout": _try("tree_cutout"),
        "tree MESH": _try("tree", kind="MESH", resolution=32),
    }
    bpy.ops.mesh.primitive_plane_add(size=40)
    return report | {"scatter_trees": list(bpy.ops.patchloom.scatter_trees(count=5))}


def _video(folder: str) -> dict[str, Any]:
    scene = bpy.context.scene
    clip = bpy.data.movieclips.load(str(Path(folder, "manual/clip/0001.png")))
    scene.patchloom_stylize.clip = scene.patchloom_remove.clip = clip
    scene.patchloom_remove.mask_image = bpy.data.images.load(str(Path(folder, "manual/thing.png")))
    scene.frame_set(1)
    scene.render.engine, scene.cycles.samples = "CYCLES", 1
    scene.render.resolution_percentage = 2
    report = {name: _try(name) for name in ("paint_key", "remove")}
    report["stylize"] = _try("stylize", animation=True)
    if not import_module(f"{MODULE}.scene.scratch.render").can_read_passes():
        return report | {"render_passes": "no OpenImageIO"}
    return report | {"render_passes": _try("render_passes", frame_start=1, frame_end=1)}


def _from_depth() -> dict[str, Any]:
    scene = bpy.context.scene
    scene.render.resolution_percentage = 10
    return _try("imagemap_depth", examples=scene.patchloom_imagemap.examples.name, project=True)


def _people() -> dict[str, Any]:
    """Steer and texture one of the sample crowd."""
    _try("load_sample", sample="people")
    layer = bpy.context.view_layer
    layer.objects.active, *others = layer.objects.selected
    for other in others:
        other.select_set(False)
    bpy.ops.patchloom.edit_rules()
    rules = layer.objects.active.patchloom_steering.rules
    rules[0].action = "LOCK"
    rules[0].region = "shoes"
    report = {"edit_rules": len(rules), "show_regions": _try("show_regions")}
    report["edit_cast"] = list(bpy.ops.patchloom.edit_cast())
    report["imagemap people"] = _try("imagemap", size=64, reseed=True)
    return report | {"select_doubtful": list(bpy.ops.patchloom.select_doubtful())}


def _on_files(capture: str) -> dict[str, Any]:
    def file(name: str) -> str:
        return str(Path(capture, "manual", name))

    def files(*names: str) -> list[dict[str, str]]:
        return [{"name": file(name)} for name in names]

    cameras = file("capture/transforms_test.json")
    jobs: dict[str, tuple[str, dict[str, Any]]] = {
        "carve": ("model.npz", {"capture": cameras, "resolution": 32}),
        "view": ("views.mp4", {"model": file("made/model.npz"), "cameras": cameras}),
        "export": ("model.vdb", {"model": file("made/model.npz")}),
        "texture": ("wall.png", {"examples": files("wall.png"), "size": "64"}),
        "fill": ("filled.png", {"image": file("wall.png"), "mask": file("scratch.png")}),
        "material": ("material", {"photos": files("wall.png"), "size": 64}),
        "imagemap": (
            "school",
            {"targets": files("bare"), "examples": files("examples"), "size": 64},
        ),
        "imagemap_depth": (
            "carp.png",
            {"depth": file("carp.npy"), "example": files("perch.npy", "perch.png")},
        ),
        "extrapolate": ("shot.mp4", {"capture": file("shot/source.json"), "move": "stereo"}),
        "tree": ("oak.vdb", {"pictures": files("oak.png"), "resolution": 32}),
        "stylize": (
            "painted.mp4",
            {"footage": file("clip"), "key": [{"name": "1"}, *files("painted.png")]},
        ),
        "remove": ("clean", {"footage": file("clip"), "mask": file("thing.png")}),
    }
    shutil.rmtree(file("made"), ignore_errors=True)
    return {
        f"run_{name}": _try(f"run_{name}", output=file(f"made/{output}"), **inputs)
        for name, (output, inputs) in jobs.items()
    }


def _time_cancels() -> float:
    """Return the longest time from a cancel until the worker is free, over a job's stages."""
    worker = sys.modules[f"{MODULE}.running.runs"].worker
    longest = 0.0
    for share in (0.2, 0.5, 0.8):
        run = press("carve", quality="BEST")
        wait(run, until=lambda: run.done > share)  # noqa: B023
        if not worker.is_busy:
            sys.exit(f"There was no job to cancel: {run.args.reports}")
        start = time.perf_counter()
        bpy.ops.patchloom.cancel()
        while worker.is_busy:
            worker.messages(0.01)
        longest = max(longest, time.perf_counter() - start)
    return longest


def _orbit_live_view(seconds: float = 3) -> dict[str, float]:
    """Do what Rendered shading does while a view is turned, except for drawing."""
    viewport = import_module(f"{MODULE}.tools.freeview.viewport").Viewport(bpy.types.RenderEngine)
    scene = bpy.context.scene
    graph = bpy.context.evaluated_depsgraph_get()
    viewport.update(graph, None)
    width, height = _VIEWPORT_SIZE
    projection = scene.camera.calc_matrix_camera(graph, x=width, y=height)
    view = scene.camera.matrix_world.inverted()
    viewport.follow((projection, view), _VIEWPORT_SIZE, scene)
    while not viewport.live.is_settled:
        viewport.live.poll(0.01)
    frames = 0
    held = 0.0
    end = time.perf_counter() + seconds
    while (start := time.perf_counter()) < end:
        last = viewport.live.frame
        view = view @ Matrix.Rotation(0.02, 4, "Z")
        viewport.follow((projection, view), _VIEWPORT_SIZE, scene)
        viewport.live.poll()
        frames += viewport.live.frame is not last and bool(viewport.live.frame.pixels.any())
        held = max(held, time.perf_counter() - start)
        time.sleep(0.01)
    while not viewport.live.is_settled:
        viewport.live.poll(0.01)
    coverage = float(viewport.live.frame.pixels[..., 3].mean())
    viewport.live.close()
    return {"rate": frames / seconds, "held": held, "coverage": coverage}


def measure_responsiveness() -> dict[str, Any]:
    addon_utils.enable(MODULE, default_set=True)
    _try("load_sample", sample="carve")
    _try("carve", quality="DRAFT")
    return _orbit_live_view() | {"cancel": _time_cancels()}


def _housekeeping(capture: str) -> dict[str, Any]:
    picture = next(Path(capture, "alone").iterdir())
    bpy.ops.patchloom.open_image(filepath=str(picture), field="patchloom_fill.mask")
    manual = sys.modules[f"{MODULE}.tools.manual"].page_path("trees")
    preferences = bpy.context.preferences.addons[MODULE].preferences
    preferences.cache_folder = str(Path(bpy.app.tempdir, "cache"))  # The usual one stays whole.
    _try("tree", image="Sapling", resolution=32)
    kept = len(list(Path(preferences.cache_folder).rglob("*.nbc")))
    bpy.ops.patchloom.clear_cache()
    left = len(list(Path(preferences.cache_folder).rglob("*.nbc")))
    preferences.cache_folder = ""
    return {
        "open_image": bpy.context.scene.patchloom_fill.mask == picture.name,
        "save_preset": list(bpy.ops.patchloom.save_preset(name="Tour", tool="tree")),
        "clear_cache": (kept > 0, left),
        "manual": manual.suffix == ".html" and manual.exists(),
    }


def tour(tools: list[str], capture: str | None) -> dict[str, Any]:
    report = _cycle()
    report.update(version=bpy.app.version_string, operators=dir(bpy.ops.patchloom))
    sizes = SMALL if capture else {}
    for tool in tools:
        loading = _try("load_sample", sample=tool)
        report[tool] = _try(tool, quality="DRAFT", **IMAGES.get(tool, {}), **sizes.get(tool, {}))
        report[tool]["held"] = max(report[tool]["held"], loading["held"])
        if tool == "carve" and capture:
            report |= _rest_of_free_view(capture)
        if tool == "texture" and capture:
            report |= _rest_of_textures()
        if tool == "extrapolate" and capture:
            report["scenery"] = _try("scenery", faces=1000, layers=2)
        if tool == "imagemap" and capture:
            report["imagemap_depth"] = _from_depth()
            report |= _people()
        if tool == "tree" and capture:
            report |= _rest_of_trees()
    bpy.ops.patchloom.edit_list(path="patchloom_texture.carry")
    report["edit_list"] = len(bpy.context.scene.patchloom_texture.carry)
    if capture:
        report |= _video(capture)
        report |= _on_files(capture)
        report |= _housekeeping(capture)
    report["cancel"] = (press("load_sample"), bpy.ops.patchloom.cancel())[0].outcome
    return report


if __name__ == "__main__":
    words = sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else sys.argv[1:]
    if words[0] == "install":
        install(words[1])
    elif words[0] == "responsiveness":
        print("REPORT", json.dumps(measure_responsiveness()), flush=True)
    else:
        folder = next((word for word in words if Path(word).is_absolute()), None)
        print("REPORT", json.dumps(tour([w for w in words if w in TOOLS], folder)), flush=True)
    if bpy.app.version < (4, 3):  # That module crashes on leaving, as it does after Rigify.
        os._exit(0)
