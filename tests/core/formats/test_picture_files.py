"""The same picture gives the same result, however it was saved."""

import json

import numpy as np
import pytest

import dimple
import stage
import swatches
from evaluation.pictures import psnr_on_white
from patchloom import load_model, read_image, read_map, read_mesh, view
from patchloom.cli import main
from patchloom.formats.camera.transforms_json import write_transforms
from patchloom.imaging.image import premultiply, to_rgba
from pictures import EXACT, GREY, LOSSY, few_colours
from samples.sapling import sapling

SQUARE = "mtllib a.mtl\nusemtl a\nv 0 0 0\nv 1 0 0\nv 1 1 0\nvt 0 0\nvt 1 0\nvt 1 1\nf 1/1 2/2 3/3"


def wall():
    pixels = to_rgba(swatches.bricks())[:60, :80]
    pixels[20:32, 30:45, 3] = 0
    return few_colours(pixels)


@pytest.mark.parametrize("name", EXACT | LOSSY | GREY)
def test_both_readers_give_the_picture(tmp_path, name):
    pixels = wall()
    if name in LOSSY:
        pixels[..., 3] = 255
    if name in GREY:
        pixels[..., :3] = pixels[..., :1]
    (EXACT | LOSSY | GREY)[name](tmp_path / name, pixels)
    for read in (read_image(tmp_path / name), to_rgba(read_map(tmp_path / name))):
        tolerance = 4.5 / 255 if name in LOSSY else 0
        np.testing.assert_allclose(premultiply(read), premultiply(pixels), atol=tolerance)


def run(*words):
    assert main([*map(str, words), "--quiet"]) == 0


def texture(save, file):
    save(file, wall())
    run("texture", file, "--size", "70x50", "-o", file.with_name("out.png"))
    return read_image(file.with_name("out.png"))


def fill(save, file):
    save(file, wall())
    run("fill", file, "-o", file.with_name("out.png"))
    return read_image(file.with_name("out.png"))


def tree(save, file):
    save(file, few_colours(sapling(96)))
    views = file.parent / "views"
    run("tree", file, "--resolution", 32, "-o", file.with_name("a.vdb"), "--turntable", views)
    return read_image(views / "045.png")


def extrapolate(save, file):
    frame = stage.crossing(3)[0][1]
    pixels = few_colours(to_rgba(frame.pixels))
    pixels[:20, :30] = 0
    save(file, pixels)
    np.save(depth := file.with_name("depth.npy"), frame.depth)
    run("extrapolate", file, "--depth", depth, "--move", "stereo", "-o", file.parent / "out")
    return read_image(next(file.parent.glob("out/*.png")))


def imagemap_depth(save, file):
    save(file, wall())
    np.save(depth := file.with_name("depth.npy"), 3 + np.hypot(*np.indices((60, 80))) / 99)
    run("imagemap-depth", depth, "--example", depth, file, "-o", file.with_name("out.png"))
    return read_image(file.with_name("out.png"))


def imagemap(save, file):
    save(file, wall())
    (mesh := file.with_name("a.obj")).write_text(SQUARE)
    file.with_name("a.mtl").write_text(f"newmtl a\nmap_Kd {file.name}", "utf-8")
    run("imagemap", mesh, "--examples", mesh, "--size", 64, "-o", file.parent / "out")
    return to_rgba(read_mesh(file.parent / "out/a.glb").parts[0].maps["colour"])


def carve(save, file):
    photos, listed = dimple.capture(size=48), file.with_name("transforms.json")
    write_transforms(listed, [photo.camera for photo in photos])
    frames = json.loads(listed.read_bytes())["frames"]
    for number, (frame, photo) in enumerate(zip(frames, photos, strict=True)):
        frame["file_path"] = f"{number} {file.name}"
        save(file.with_name(frame["file_path"]), few_colours(photo.pixels))
    listed.write_text(json.dumps({"frames": frames}))
    run("carve", listed, "--resolution", 16, "--method", "photo-hull", "-o", file.parent / "a.npz")
    return view(load_model(file.parent / "a.npz"), dimple.camera(20, 40))


@pytest.mark.parametrize(
    "command", [texture, fill, tree, extrapolate, imagemap_depth, imagemap, carve]
)
def test_a_command_gives_one_result_from_every_lossless_file(tmp_path, command):
    results = {}
    for number, (name, save) in enumerate(EXACT.items()):
        if command in (carve, imagemap, tree) and name.endswith(
            ("PNG", "TIF", "webp", "TGA", "jpg")
        ):
            continue  # These are slow, and such files differ only in Pillow's decoder.
        (tmp_path / str(number)).mkdir()
        results[name] = command(save, tmp_path / str(number) / name)
    truth = results["plain.png"]
    assert truth.std() > 10
    scores = {name: psnr_on_white(result, truth) for name, result in results.items()}
    # Deeper files give deeper results, which round differently.
    assert {name: score for name, score in scores.items() if score < 45} == {}
