"""The manual's examples, run as they are written."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import swatches
from patchloom import write_map
from patchloom.cli import main

DOCS = Path(__file__).parents[2] / "docs"
EXAMPLES = {
    f"{page}-{number}": example
    for page in ("free-view", "textures")
    for number, example in enumerate(
        re.findall(r"```(python|sh)\n(.*?)```", (DOCS / f"{page}.md").read_text("utf-8"), re.DOTALL)
    )
}


@pytest.mark.parametrize(("language", "text"), EXAMPLES.values(), ids=EXAMPLES)
def test_an_example_runs_and_leaves_pictures(scene, capture, tmp_path, monkeypatch, language, text):
    monkeypatch.chdir(tmp_path)
    capture = capture.rename("capture")
    for split in ("train", "test"):
        shutil.copy(capture / "transforms.json", capture / f"transforms_{split}.json")
    wall = swatches.bricks()
    maps = {"wall": wall, "wall_normal": swatches.normals(wall), "scratch": swatches.disc()}
    for name, picture in (maps | {"regions": wall[::-1], "plan": wall[:, ::-1]}).items():
        write_map(f"{name}.png", picture)
    before = set(tmp_path.rglob("*.png"))
    if language == "python":
        exec(text, {})
    else:
        for line in text.replace("\\\n", "").splitlines():
            assert main(shlex.split(line)[1:]) == 0
    assert set(tmp_path.rglob("*.png")) > before
