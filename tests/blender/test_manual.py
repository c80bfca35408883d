"""The manual's examples, run as they are written."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from patchloom.cli import main

DOCS = Path(__file__).parents[2] / "docs"
EXAMPLES = {
    f"{page}-{number}": example
    for page in ("free-view",)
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
    before = set(tmp_path.rglob("*.png"))
    if language == "python":
        exec(text, {})
    else:
        for line in text.replace("\\\n", "").splitlines():
            assert main(shlex.split(line)[1:]) == 0
    assert set(tmp_path.rglob("*.png")) > before
