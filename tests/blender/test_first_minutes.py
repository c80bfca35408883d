"""What a newcomer meets: samples, results in view, progress, presets and background compiling.

Drawing needs a window, so `scripts/window_tour.py` covers the panels and menus themselves.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import bpy
import numpy as np
import pytest

import swatches
from addon.running import runs, warm_up
from addon.running.tool_names import LABELS, SCENE_TOOLS
from addon.scene import view_3d
from addon.tools.manual import page_path
from addon.tools.sidebar import Sidebar
from patchloom import write_map
from patchloom.native import cache
from scripts.tour import press, wait


@pytest.fixture
def area(scene):
    """The 3D view, as the place where the user acts."""
    window = bpy.context.window_manager.windows[0]
    area = next(area for area in window.screen.areas if area.type == "VIEW_3D")
    with bpy.context.temp_override(window=window, area=area):
        yield area


def finish(name, **properties):
    wait(run := press(name, **properties))
    assert run.outcome == "FINISHED", run.args.reports
    return run


def on_screen(area, points):
    """Return the points' places, from -1 to 1 over the view's width and height."""
    space = area.spaces.active
    view, region = space.region_3d, next(r for r in area.regions if r.type == "WINDOW")
    local = (points - view.view_location) @ np.array(view.view_rotation.to_matrix())
    focal = max(region.width, region.height) * space.lens / 36
    depths = view.view_distance - local[:, 2:]
    assert (depths > 0).all()
    return local[:, :2] / depths * focal / (region.width, region.height)


@pytest.mark.parametrize("sample", ["carve", "extrapolate", "tree"])
def test_a_sample_shows_its_pictures_and_names_the_next_button(area, sample):
    run = finish("load_sample", sample=sample)
    pictures = [obj for obj in bpy.context.scene.objects if obj.type == "EMPTY" and obj.data]
    assert len(pictures) == (12 if sample == "carve" else 1)
    assert np.abs(on_screen(area, np.array([obj.location for obj in pictures]))).max() < 1
    assert "Now press" in run.args.reports[0][1]


@pytest.mark.parametrize(
    ("tool", "size", "colours"), [("carve", 32, "VERTEX"), ("tree", 48, "TEXTURE")]
)
def test_a_result_is_selected_framed_and_coloured_and_its_bar_only_rises(area, tool, size, colours):
    finish("load_sample", sample=tool)
    area.spaces.active.shading.color_type = "MATERIAL"
    area.spaces.active.region_3d.view_location = (90, 0, 0)
    run, shares = press(tool, resolution=size), []
    wait(run, until=lambda: shares.append(run.done))
    assert shares == sorted(shares) and len(set(shares)) > 2 and run.done == 1
    [made] = bpy.context.view_layer.objects.selected
    assert made == bpy.context.view_layer.objects.active and made.type in ("MESH", "VOLUME")
    assert 0.5 < np.abs(on_screen(area, view_3d.corners_of([made], bpy.context))).max() < 1
    assert area.spaces.active.shading.color_type == colours


@pytest.mark.parametrize(
    ("sample", "operator", "properties"),
    [
        ("texture", "texture", {"use_material": True, "width": 96, "height": 96}),
        ("fill", "fill", {"use_material": True}),
        ("material", "material", {"size": 256}),
        ("on_mesh", "grow_on_mesh", {"use_material": True, "size": 512}),
    ],
)
def test_in_the_3d_view_a_texture_tool_works_on_the_material(area, sample, operator, properties):
    finish("load_sample", sample=sample)
    obj = bpy.context.view_layer.objects.active
    before = obj.active_material
    finish(operator, quality="DRAFT", **properties)
    result = getattr(bpy.context.scene, f"patchloom_{sample}").result
    assert obj.active_material != before
    assert obj.active_material.node_tree.nodes.active.image == result


def test_each_panel_has_its_tools_name_and_a_page_that_uses_it(scene):
    panels = [p for p in bpy.types.Panel.__subclasses__() if issubclass(p, Sidebar)]
    assert {panel.tool for panel in panels} == set(SCENE_TOOLS)
    for panel in panels:
        assert panel.bl_label == LABELS[panel.tool]
        assert f"**{panel.bl_label}**" in page_path(panel.manual_page()).read_text("utf-8")


def test_open_fills_a_pointer_or_a_name_and_names_a_missing_file(scene, tmp_path):
    write_map(file := tmp_path / "wall é.png", swatches.bricks())
    scene.patchloom_texture.carry.add()
    for field in ("patchloom_tree.image", "patchloom_texture.carry[0].name"):
        bpy.ops.patchloom.open_image(filepath=str(file), field=field)
    assert scene.patchloom_tree.image.name == scene.patchloom_texture.carry[0].name == file.name
    with pytest.raises(RuntimeError, match=r"gone\.png"):
        bpy.ops.patchloom.open_image(filepath=str(tmp_path / "gone.png"), field=field)


def test_no_module_of_the_add_on_holds_the_window_by_importing_numba():
    program = """
import bpy, importlib, pathlib, sys
for file in pathlib.Path("addon").rglob("*.py"):
    importlib.import_module(".".join(file.with_suffix("").parts).removesuffix(".__init__"))
print("NUMBA", "numba" in sys.modules)
"""
    root = Path(__file__).parents[2]
    assert "NUMBA False" in subprocess.check_output(
        [sys.executable, "-c", program], cwd=root, text=True
    )


def test_a_preset_brings_back_a_tools_settings(tmp_path):
    program = """
import bpy, addon
addon.register()
settings = bpy.context.scene.patchloom_tree
settings.height, settings.kind, settings.quality = 17, "MESH", "BEST"
with bpy.context.temp_override(patchloom_panel=settings):
    bpy.ops.patchloom.save_preset(name="Tall 'oak'")
settings.height, settings.kind, settings.quality = 3, "VOLUME", "DRAFT"
file = bpy.utils.preset_find("Tall__oak", "patchloom/tree")
bpy.ops.script.execute_preset(filepath=file, menu_idname="PATCHLOOM_PT_tree_presets")
print("GOT", settings.height, settings.kind, settings.quality)
addon.unregister()
"""
    profile = os.environ | {"BLENDER_USER_RESOURCES": str(tmp_path)}
    root = page_path("trees").parents[1]
    printed = subprocess.check_output(
        [sys.executable, "-c", program], env=profile, cwd=root, text=True
    )
    assert "GOT 17.0 MESH BEST" in printed


def test_showing_a_panel_compiles_in_the_background_until_a_job_starts(
    scene, tmp_path, monkeypatch
):
    import psutil

    monkeypatch.setattr(cache, "folder", str(tmp_path))
    runs.prepare()
    deadline = time.monotonic() + 200
    while not list(tmp_path.rglob("*.nbc")):
        assert warm_up.listen() and time.monotonic() < deadline
        time.sleep(0.05)
    assert psutil.Process(warm_up.compiler.pid).nice() == getattr(psutil, "IDLE_PRIORITY_CLASS", 19)
    finish("load_sample", sample="tree")
    finish("tree", resolution=32)
    assert warm_up.compiler.pid is None
    runs.prepare()
    assert warm_up.compiler.pid
