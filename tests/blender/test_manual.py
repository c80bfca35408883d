"""The manual's examples, run as they are written."""

import shlex

import pytest

from manual import EXAMPLES, write_inputs
from patchloom.cli import main


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_and_leaves_files(scene, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    write_inputs()
    before = set(tmp_path.rglob("*.*"))
    if name.endswith(".py"):
        exec(EXAMPLES[name], {"__name__": "__main__"})
    else:
        for line in EXAMPLES[name].splitlines():
            assert main(shlex.split(line)[1:]) == 0
    assert set(tmp_path.rglob("*.*")) > before
