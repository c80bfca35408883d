from fractions import Fraction

import av
import bpy
import numpy as np
import psutil
import pytest

import patchloom
import stage
from addon.running import runs
from addon.scene.camera.convert import new_camera
from addon.scene.image.pixels import read_pixels
from patchloom.cli import main
from patchloom.formats.frames.sink import CHECKPOINT
from samples import paints, shapes
from scripts.tour import press, wait
from tabletop import write_movie


def add_camera(scene, name, x, **lens):
    made = bpy.data.objects.new(name, bpy.data.cameras.new(name))
    made.location, made.rotation_euler = (x, -6, 0), (np.pi / 2, 0, 0)
    for key, value in lens.items():
        setattr(made.data, key, value)
    scene.collection.objects.link(made)
    return made


@pytest.fixture
def lit(scene):
    """A cube that crosses in front of a wall, with open sky above."""
    scene.render.resolution_x, scene.render.resolution_y, scene.render.film_transparent = (
        96,
        64,
        False,
    )
    scene.world = bpy.data.worlds.new("Sky")
    scene.world.color, scene.cycles.samples, scene.cycles.max_bounces = (0.8, 0.8, 0.8), 48, 0
    if scene.world.node_tree:
        scene.world.node_tree.nodes["Background"].inputs["Color"].default_value = (0.8, 0.8, 0.8, 1)
    shapes.box("Wall", (0, 4, -2), (30, 0.1, 7), paints.mottled("#204020", "#a0e0a0", 0.8))
    cube = shapes.box("Cube", (0, -1.5, 0), (0.8, 0.1, 0.8), paints.plain("#e02020"))
    for frame, x in ((3, -0.9), (8, 0.9)):
        cube.location.x = x
        cube.keyframe_insert("location", frame=frame)
    scene.frame_start, scene.frame_end, scene.frame_current = 3, 8, 5
    scene.camera = add_camera(scene, "Left", 0)
    return add_camera(scene, "Right", 0.4)


def difference(one, other):
    return np.abs(one.astype(int) - other)[:, :-8, :3].mean()


@pytest.mark.parametrize("kind", ["PERSP", "ORTHO"])
def test_the_scene_is_rendered_once_and_shown_from_the_other_camera(scene, lit, cycles, kind):
    for camera in (lit, scene.camera):
        camera.data.type, camera.data.ortho_scale = kind, 4
    lit.rotation_euler.z = 0.04
    source, settings = cycles(), (scene.render.filepath, scene.view_layers[0].use_pass_z)
    assert bpy.ops.patchloom.extrapolate(camera="Right") == {"FINISHED"}
    assert (scene.render.filepath, scene.view_layers[0].use_pass_z) == settings
    assert len(bpy.data.scenes) == 1 and scene.patchloom_extrapolate.result.packed_file
    scene.camera = lit
    truth = cycles()
    ours = difference(read_pixels(bpy.data.images["Right View"]), truth)
    assert ours < 0.6 * difference(source, truth)


def test_a_frame_range_becomes_a_sequence(scene, lit, cycles, tmp_path):
    bpy.ops.patchloom.extrapolate(camera="Right", animation=True, directory=str(tmp_path / "new"))
    files = sorted((tmp_path / "new").iterdir())
    assert [file.name for file in files] == [f"Right_View_{n:04d}.png" for n in range(3, 9)]
    assert scene.frame_current == 5 and bpy.data.objects["Cube"].location.x < 0
    scene.camera = lit
    for frame in (3, 8):
        scene.frame_set(frame)
        assert difference(patchloom.read_image(files[frame - 3]), cycles()) < 3


def test_a_render_saved_with_its_passes_is_both_picture_and_depth(scene, lit, tmp_path):
    output, scene.view_layers[0].use_pass_z = scene.render.image_settings, True
    if hasattr(output, "media_type"):
        output.media_type = "MULTI_LAYER_IMAGE"
    output.file_format, output.color_depth = "OPEN_EXR_MULTILAYER", "16"
    scene.render.filepath = str(tmp_path / "passes.exr")
    bpy.ops.render.render(write_still=True)
    (frame,) = patchloom.read_shot(tmp_path / "passes.exr", tmp_path / "passes.exr")
    assert frame.pixels.shape == (64, 96, 4) and np.isposinf(frame.depth[0]).all()
    assert np.allclose(frame.depth[-1], 9.95, atol=0.01)
    scene.view_layers[0].use_pass_z = False
    bpy.ops.render.render(write_still=True)
    with pytest.raises(patchloom.InputError, match="no depth pass"):
        patchloom.read_depth(tmp_path / "passes.exr")


@pytest.fixture
def footage(scene, tmp_path):
    frames, cameras, truths = stage.crossing(5)
    stage.save(tmp_path, frames, cameras)
    scene.render.resolution_x = frames[0].camera.width
    scene.render.resolution_y = frames[0].camera.height
    for name, folder in (("Footage", "images"), ("Depth", "depth")):
        bpy.data.images.load(str(tmp_path / folder / "take2_0001.png")).name = name
    for name, camera in (("From", frames[0].camera), ("To", cameras[0])):
        made = new_camera(camera, bpy.data.images["Footage"], scene)
        made.name = name
        scene.collection.objects.link(made)
    scene.frame_start, scene.frame_end = 11, 15
    return truths


NAMES = {"image": "Footage", "depth": "Depth", "source": "From", "camera": "To"}


@pytest.mark.parametrize("method", ["best", "choi"])
def test_a_sequence_and_its_depth(scene, footage, tmp_path, method):
    bpy.data.images["Footage"].source = bpy.data.images["Depth"].source = "SEQUENCE"
    bpy.ops.patchloom.extrapolate(
        **NAMES, method=method, animation=True, directory=str(tmp_path / "new")
    )
    for file, truth in zip(sorted((tmp_path / "new").iterdir()), footage, strict=True):
        assert difference(patchloom.read_image(file)[..., :3], truth.pixels) < 1.5
    assert len(bpy.data.images) == 3


def test_a_still_with_inverse_depth_from_the_panel(scene, footage, tmp_path):
    inverse = np.where(patchloom.read_depth(tmp_path / "depth/take2_0001.png") < 5000, 250, 10)
    patchloom.write_map(tmp_path / "inverse.png", inverse.astype(np.uint8))
    bpy.data.images.load(str(tmp_path / "inverse.png")).name = "Inverse"
    bpy.ops.patchloom.extrapolate(**NAMES | {"depth": "Inverse"}, near=3, far=8)
    assert (
        difference(read_pixels(scene.patchloom_extrapolate.result)[..., :3], footage[0].pixels)
        < 1.5
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"camera": ""}, "Choose the new camera"),
        ({"depth": ""}, "both an image and its depth"),
        ({"image": "Lost"}, "no image named 'Lost'"),
        ({"source": ""}, "scene has no camera"),
        ({"animation": True, "frame_end": 16}, "no file for frame 16"),
        ({"depth_scale": 1e-9}, "To at frame 1: this camera sees nothing"),
    ],
)
def test_bad_input_changes_nothing(scene, footage, change, message):
    bpy.data.images["Footage"].source = "SEQUENCE"
    with pytest.raises(RuntimeError, match=message):
        bpy.ops.patchloom.extrapolate(**NAMES | change)
    assert len(bpy.data.images) == 2


def test_relative_depth_in_a_float_tiff_is_read_as_the_command_reads_it(scene, footage, tmp_path):
    inverse = np.linspace(0.1, 1, 96, dtype=np.float32)[:, None].repeat(128, axis=1)
    patchloom.write_map(tmp_path / "estimate.tif", inverse)
    frames = patchloom.read_shot(tmp_path / "images/take2_0001.png", tmp_path / "estimate.tif")
    assert frames.encoding.kind == "inverse"
    bpy.data.images.load(str(tmp_path / "estimate.tif"))
    results = []
    for kind in ("auto", "inverse"):
        bpy.ops.patchloom.extrapolate(**NAMES | {"depth": "estimate.tif"}, depth_kind=kind)
        results.append(read_pixels(scene.patchloom_extrapolate.result))
    assert np.array_equal(*results)


def load_movie(tmp_path, name, frames):
    bpy.data.images.load(str(write_movie(tmp_path / name, frames)))
    return name


def test_footage_and_relative_depth_as_movies(scene, footage, tmp_path):
    frames, _, _ = stage.crossing(5)
    maps = [np.dstack([(255 * (f.depth - 3) / 5).round().astype(np.uint8)] * 3) for f in frames]
    names = NAMES | {
        "image": load_movie(tmp_path, "take.mp4", [f.pixels for f in frames]),
        "depth": load_movie(tmp_path, "depth.mp4", maps),
    }
    more = {"near": 3, "far": 8, "animation": True, "directory": str(tmp_path / "new")}
    bpy.ops.patchloom.extrapolate(**names, **more)
    for file, truth in zip(sorted((tmp_path / "new").iterdir()), footage, strict=True):
        made = patchloom.read_image(file)[..., :3]
        is_card = [picture[..., 0] > 130 for picture in (made, truth.pixels)]
        assert (is_card[0] != is_card[1]).mean() < 0.01
        assert difference(made, truth.pixels) < 10

    names["depth"] = load_movie(tmp_path, "short.mp4", maps[:4])
    with pytest.raises(RuntimeError, match=r"4 frames of 128×96.* 5 frames of 128×96"):
        bpy.ops.patchloom.extrapolate(**names, **more)


def retime(path, times):
    """Give a movie's frames these times, in 1/30 s. An edit list hides those before 0."""
    pictures = list(av.open(str(path)).decode(video=0))
    with av.open(str(path), "w") as movie:
        stream = movie.add_stream("libx264", 30, {"crf": "12", "bf": "0"})
        stream.width, stream.height = pictures[0].width, pictures[0].height
        for picture, time in zip(pictures, times, strict=True):
            picture.pts, picture.time_base = time, Fraction(1, 30)
            picture.pict_type = av.video.frame.PictureType.NONE
            movie.mux(stream.encode(picture))
        movie.mux(stream.encode())


def times_in(path):
    with av.open(str(path)) as movie:
        return [round(30 * frame.time) for frame in movie.decode(video=0)]


@pytest.mark.parametrize(
    ("times", "shown"),
    [([0, 1, 5, 6, 12], [0, 1, 5, 6, 12]), ([-2, -1, 0, 1, 2], [0, 1, 2])],
    ids=["variable rate", "trimmed"],
)
def test_the_panel_and_the_command_see_the_same_frames_of_a_movie(
    scene, footage, tmp_path, monkeypatch, times, shown
):
    monkeypatch.chdir(tmp_path)
    frames, _, _ = stage.crossing(5)
    maps = [np.dstack([(255 * (f.depth - 3) / 5).round().astype(np.uint8)] * 3) for f in frames]
    for name, pictures in (("take.mp4", [f.pixels for f in frames]), ("depth.mp4", maps)):
        retime(write_movie(tmp_path / name, pictures), times)
        bpy.data.images.load(str(tmp_path / name))
    line = "extrapolate take.mp4 --depth depth.mp4 --move anaglyph -o a.mp4"
    assert main(line.split()) == 0

    asked = {"image": "take.mp4", "depth": "depth.mp4", "source": "From", "move": "anaglyph"}
    asked |= {"animation": True, "output": str(tmp_path / "b.mp4")}
    with pytest.raises(RuntimeError, match=f"the movie has {len(shown)} frames"):
        bpy.ops.patchloom.extrapolate(**asked, frame_end=11 + len(shown))
    bpy.ops.patchloom.extrapolate(**asked, frame_end=10 + len(shown))
    assert times_in("a.mp4") == times_in("b.mp4") == shown
    assert scene.patchloom_extrapolate.result.source == "MOVIE"


def test_a_still_becomes_a_parallax_loop(scene, footage, tmp_path):
    loop = {"move": "parallax", "frames": 4, "directory": str(tmp_path / "new")}
    bpy.ops.patchloom.extrapolate(**NAMES | {"camera": ""}, **loop)
    first, _, opposite, _ = map(patchloom.read_image, sorted((tmp_path / "new").iterdir()))
    assert difference(first[..., :3], opposite[..., :3]) > 2


def test_the_panel_goes_on_where_a_run_was_killed(scene, footage, tmp_path):
    bpy.data.images["Footage"].source = bpy.data.images["Depth"].source = "SEQUENCE"
    bpy.ops.patchloom.extrapolate(**NAMES, animation=True, output=str(tmp_path / "whole"))
    whole = sorted((tmp_path / "whole").iterdir())
    parts = [tmp_path / "parts" / file.name for file in whole]

    run = press("extrapolate", **NAMES, animation=True, output=str(tmp_path / "parts"))
    while not (tmp_path / "parts" / CHECKPOINT).exists():
        assert run.outcome is None
        run.tick()
    psutil.Process(runs.worker.pid).kill()
    wait(run)
    assert not parts[-1].exists()
    written = parts[0].stat().st_mtime_ns
    bpy.ops.patchloom.extrapolate(**NAMES, animation=True, output=str(tmp_path / "parts"))
    assert parts[0].stat().st_mtime_ns == written
    assert [file.read_bytes() for file in parts] == [file.read_bytes() for file in whole]


@pytest.mark.parametrize("name", ["deep.exr", "deep.png"])
def test_an_output_keeps_a_pictures_bits_and_highlights(scene, footage, tmp_path, name):
    ramp = np.tile(np.linspace(0.5, 0.55, 128, dtype="f4")[:, None], (96, 1, 3))
    stored = 8 * ramp if name.endswith("exr") else (65535 * ramp).astype("u2")
    patchloom.write_map(tmp_path / name, stored)
    bpy.data.images.load(str(tmp_path / name))
    same = NAMES | {"image": name, "camera": "From"}
    bpy.ops.patchloom.extrapolate(**same, format=name[-3:], output=str(tmp_path / "out"))
    [file] = (tmp_path / "out").iterdir()
    assert patchloom.read_map(file)[..., :3] == pytest.approx(stored, rel=5e-4)
