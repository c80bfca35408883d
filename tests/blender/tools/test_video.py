import shutil
from pathlib import Path

import bpy
import numpy as np
import pytest

import pan
import patchloom
from addon.scene.image.pixels import read_pixels
from patchloom.formats.image.render_passes import read_passes
from patchloom.video.frames import Frame
from patchloom.video.stylize.passes import add_passes
from scripts.tour import press, wait

TRUTH = pan.pan(pan.wall(), 8)


@pytest.fixture
def clip(scene, tmp_path):
    pan.save(tmp_path / "clip", pan.with_ball(TRUTH))
    made = bpy.data.movieclips.load(str(tmp_path / "clip/0001.png"))
    made.frame_start = 11
    scene.frame_set(12)
    return made


def read_frames(clip):
    first = Path(bpy.path.abspath(clip.filepath))
    return [patchloom.read_image(file)[..., :3] for file in sorted(first.parent.glob("*.png"))]


def test_a_frame_is_painted_and_carried_into_a_clip_that_survives_a_save(scene, clip, tmp_path):
    settings = scene.patchloom_stylize
    settings.clip, settings.add_strip = clip, True
    wait(press("paint_key"))
    [key] = settings.painted
    image = bpy.data.images[key.name]
    assert key.frame == 2 and np.array_equal(read_pixels(image)[:9, :, :3], TRUTH[1][:9])
    image.pixels = [0, 1, 0, 1] * (96 * 64)
    wait(run := press("stylize", animation=True))
    assert run.outcome == "FINISHED", run.args.reports
    assert settings.result.frame_start == 11 and scene.sequence_editor.strips[0].type == "MOVIECLIP"
    waiting = Path(settings.result.filepath).parent
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    shutil.rmtree(waiting)
    frames = read_frames(settings.result)
    assert len(frames) == 8 and (np.array(frames) == (0, 255, 0)).all()


def test_one_of_blenders_masks_is_tracked_for_a_preview_and_for_a_range(scene, clip):
    mask = bpy.data.masks.new("Ball")
    spline = mask.layers.new().splines.new()
    spline.use_cyclic = True
    spline.points.add(3)
    for point, (x, y) in zip(spline.points, ((-1, -1), (1, -1), (1, 1), (-1, 1)), strict=True):
        point.co = (28 + 12 * x) / 96, 0.5 + 12 * y / 96
        point.handle_type = "VECTOR"
    inputs = {"clip": clip.name, "mask": "Ball", "track": 2}
    bpy.ops.patchloom.remove(**inputs)
    assert np.abs(read_pixels(bpy.data.images["0001 Clean"])[..., :3] * 1.0 - TRUTH[1]).mean() < 1
    bpy.ops.patchloom.remove(**inputs, animation=True, frame_start=13, frame_end=15)
    made = scene.patchloom_remove.result
    assert (
        made.frame_start == 13 and np.abs(np.array(read_frames(made)) * 1.0 - TRUTH[2:5]).mean() < 1
    )
    with pytest.raises(RuntimeError, match="Choose a mask"):
        bpy.ops.patchloom.remove(clip=clip.name)


def test_a_renders_vectors_are_its_flow_and_paint_follows_them(scene):
    bpy.ops.object.camera_add(location=(0, 0, 5))
    scene.camera = bpy.context.object
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 6.4
    bpy.ops.mesh.primitive_plane_add(size=2)
    for frame, place in enumerate(((0, 0), (0.3, 0.1), (0.8, 0.4)), 1):
        bpy.context.object.location[:2] = place
        bpy.context.object.keyframe_insert("location", frame=frame)
    scene.render.engine, scene.cycles.samples = "CYCLES", 1
    scene.render.resolution_x = scene.render.resolution_y = 64
    bpy.ops.patchloom.render_passes(frame_start=1, frame_end=3)
    clip = scene.patchloom_stylize.clip
    assert tuple(clip.size) == (64, 64)
    passes = read_passes(Path(clip.filepath.replace("0001", "0002")))
    assert passes.keys() == {"vector", "normal", "depth", "object"}
    before, after = add_passes(Frame(np.zeros(1)), passes).motion
    assert np.allclose([before[31, 35], after[31, 35]], [(-3, 1), (5, -3)], atol=0.05)

    key = bpy.data.images.new("Key", 64, 64)
    paint = np.dstack([pan.wall()[:, :64], np.full((64, 64), 255)])
    key.pixels = (paint[::-1] / 255).ravel()
    bpy.ops.patchloom.stylize(clip=clip.name, painted=[{"name": "Key", "frame": 1}], animation=True)
    last = read_frames(scene.patchloom_stylize.result)[2]
    assert np.abs(last[22:34, 34:46] - paint[26:38, 26:38, :3]).mean() < 3
