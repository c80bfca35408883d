"""The manual's examples, and the files that they read. As a script, it writes both to a folder."""

import contextlib
import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np

import dimple
import pan
import room
import stage
import swatches
from evaluation.meshes import seen
from fishes import OTHER
from patchloom import write_map, write_mesh
from patchloom.formats.camera.transforms_json import write_transforms
from samples.fish import example, fish
from samples.people import person
from samples.sapling import sapling

EXAMPLES = {
    f"{page.stem}-{number}.{language.replace('python', 'py')}": text.replace("\\\n", "")
    for page in sorted(Path(__file__).parents[2].glob("docs/*.md"))
    for number, (language, text) in enumerate(
        re.findall(r"```(python|sh)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    )
}


def quick_commands():
    """Return the words of each command's first example, with small sizes."""
    sizes = {"--resolution": "32", "--size": "64", "--frames": "2"}
    scripts = (text for name, text in EXAMPLES.items() if name.endswith(".sh"))
    commands = {}
    for _, *words in (shlex.split(line) for text in scripts for line in text.splitlines()):
        quick = [sizes.get(flag, word) for flag, word in zip(["", *words], words, strict=False)]
        commands.setdefault(words[0], quick)
    return commands


def write_inputs():
    photos = dimple.capture()
    for photo in photos:
        write_map(f"capture/images/{photo.camera.name}.png", photo.pixels)
    write_transforms(Path("capture/transforms_train.json"), [photo.camera for photo in photos])
    shutil.copy("capture/transforms_train.json", "capture/transforms_test.json")

    room.save("room", room.capture())

    wall = swatches.bricks()
    maps = {"wall": wall, "wall_normal": swatches.normals(wall), "scratch": swatches.disc()}
    for name, picture in (maps | {"regions": wall[::-1], "plan": wall[:, ::-1]}).items():
        write_map(f"{name}.png", picture)
    write_mesh("ball.glb", swatches.ball())
    write_map("ball.png", wall)
    write_map("oak.png", sapling(128))
    shutil.rmtree("clip", ignore_errors=True)
    pan.save(Path("clip"), pan.with_ball(pan.pan(pan.wall(), 3)))
    write_map("painted.png", pan.wall(5)[:, : pan.WIDTH])
    write_map("thing.png", np.uint8(255) * pan.ball(0))

    for name in ("perch", "tang"):
        write_mesh(f"examples/{name}.glb", example(name))
    write_mesh("bare/carp.glb", fish(OTHER))
    for folder, name in (("people", "Plum"), ("people", "Teal"), ("crowd", "Stout")):
        write_mesh(f"{folder}/{name}.glb", person(name))
    for name, mesh in (("perch", example("perch")), ("carp", example("trout"))):
        np.save(f"{name}.npy", seen(mesh, (0, 0, -1), 100)[0])
    write_map("perch.png", seen(example("perch"), (0, 0, -1), 100)[1])

    frames, cameras, _ = stage.crossing(3)
    stage.save(Path("shot"), frames, cameras)
    write_map("photo.png", frames[1].pixels)
    np.save("photo_depth.npy", 1 / frames[1].depth)


if __name__ == "__main__":
    with contextlib.chdir(sys.argv[1]):
        write_inputs()
        for name, text in EXAMPLES.items():
            Path(name).write_text(text, encoding="utf-8")
