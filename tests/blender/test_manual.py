"""The manual's examples, run as they are written."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import stage
import swatches
from benchmarks.meshes import seen
from fishes import OTHER
from patchloom import write_map, write_mesh
from patchloom.cli import main
from samples.fish import example, fish
from samples.sapling import sapling

DOCS = Path(__file__).parents[2] / "docs"
EXAMPLES = {
    f"{page}-{number}": example
    for page in ("free-view", "textures", "image-maps", "camera-angles", "trees")
    for number, example in enumerate(
        re.findall(r"```(python|sh)\n(.*?)```", (DOCS / f"{page}.md").read_text("utf-8"), re.DOTALL)
    )
}


def add_fish():
    for name in ("perch", "tang"):
        write_mesh(f"examples/{name}.glb", example(name))
    write_mesh("bare/carp.glb", fish(OTHER))
    for name, mesh in (("perch", example("perch")), ("carp", example("trout"))):
        np.save(f"{name}.npy", seen(mesh, (0, 0, -1), 100)[0])
    write_map("perch.png", seen(example("perch"), (0, 0, -1), 100)[1])


@pytest.mark.parametrize(("language", "text"), EXAMPLES.values(), ids=EXAMPLES)
def test_an_example_runs_and_leaves_files(scene, capture, tmp_path, monkeypatch, language, text):
    monkeypatch.chdir(tmp_path)
    capture = capture.rename("capture")
    for split in ("train", "test"):
        shutil.copy(capture / "transforms.json", capture / f"transforms_{split}.json")
    wall = swatches.bricks()
    maps = {"wall": wall, "wall_normal": swatches.normals(wall), "scratch": swatches.disc()}
    for name, picture in (maps | {"regions": wall[::-1], "plan": wall[:, ::-1]}).items():
        write_map(f"{name}.png", picture)
    add_fish()
    write_map("oak.png", sapling(128))
    frames, cameras, _ = stage.crossing(3)
    stage.save(Path("shot"), frames, cameras)
    write_map("photo.png", frames[1].pixels)
    np.save("photo_depth.npy", 1 / frames[1].depth)
    before = set(tmp_path.rglob("*.*"))
    if language == "python":
        exec(text, {})
    else:
        for line in text.replace("\\\n", "").splitlines():
            assert main(shlex.split(line)[1:]) == 0
    assert set(tmp_path.rglob("*.*")) > before
