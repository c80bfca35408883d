"""A tool that is declared once gets its command, its operator and its checks."""

import dataclasses
import threading
from collections.abc import Sequence
from pathlib import Path

import bpy
import pytest

from addon.tools.files import make_classes
from manual import quick_commands, write_inputs
from patchloom.cli import main
from patchloom.options import option
from patchloom.tools import TOOLS
from patchloom.tools.request import Request, argument, output_argument
from scripts import list_tools
from scripts.tour import press, wait


@dataclasses.dataclass(frozen=True, kw_only=True)
class JoinRequest(Request[None]):
    """Join text files."""

    command = "join-text"
    label = "Join Text"

    parts: Sequence[Path] = argument("FILE", "The files", is_positional=True, is_list=True)
    output: Path = output_argument("OUT", "The joined file", is_file=True)
    repeats: int = option(1, "How often", low=1, high=9)

    def run(self, job):
        self.output.write_text("".join(part.read_text() for part in self.parts) * self.repeats)


@pytest.fixture
def parts(scene, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        Path(name).write_text(name)
    operator, _ = make_classes(JoinRequest)
    bpy.utils.register_class(operator)
    yield [{"name": "a"}, {"name": "b"}]
    bpy.utils.unregister_class(operator)


def test_a_declaration_gives_a_command_and_an_operator(parts):
    assert main(["join-text", "a", "b", "-o", "one", "--repeats", "2"], [JoinRequest]) == 0
    bpy.ops.patchloom.run_join_text(parts=parts, output="two", repeats=2)
    assert Path("one").read_text() == Path("two").read_text() == "abab"


def test_both_refuse_to_write_over_an_input(parts, capsys):
    assert main(["join-text", "a", "b", "-o", "./b"], [JoinRequest]) == 2
    with pytest.raises(RuntimeError, match="b: this is an input"):
        bpy.ops.patchloom.run_join_text(parts=parts, output="b")
    assert "b: this is an input" in capsys.readouterr().err
    assert Path("b").read_text() == "b"


def test_a_panels_button_writes_what_the_command_does_and_starts_no_thread(
    scene, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    write_inputs()
    assert main(quick_commands()["imagemap-depth"]) == 0
    threads = threading.active_count()
    settings = bpy.context.window_manager.patchloom_files.imagemap_depth
    settings.depth, settings.output = str(tmp_path / "carp.npy"), str(tmp_path / "same.png")
    for name in ("perch.npy", "perch.png"):
        settings.example.add().name = str(tmp_path / name)
    wait(run := press("run_imagemap_depth"), until=lambda: threading.active_count() > threads)
    assert run.outcome == "FINISHED", run.args.reports
    assert Path("same.png").read_bytes() == Path("carp.png").read_bytes()


def test_the_manual_lists_todays_tools():
    """If this fails, run `python -m scripts.list_tools`."""
    assert list_tools.format_table() in list_tools.PAGE.read_text("utf-8")
    assert {tool.command for tool in TOOLS} == quick_commands().keys()
