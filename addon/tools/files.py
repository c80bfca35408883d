"""Run on Files: for each declared tool, an operator and a panel that do what its command does."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import bpy
from bpy.props import CollectionProperty, EnumProperty, PointerProperty, StringProperty

from patchloom.options import describe
from patchloom.runner.run import run_for_messages
from patchloom.runner.worker.client import Task
from patchloom.tools import TOOLS
from patchloom.tools.request import Argument, Request, parse_numbers

from ..running import runs
from ..running.operator_args import OperatorArgs, Steps
from ..running.status import draw_button, draw_status, draw_warnings
from ..running.tool_names import LABELS
from .job import Job
from .manual import draw_manual_link
from .properties import ONCE, RELATIVE, THREADS, make_label, with_properties
from .sidebar import draw_options

Tool = type[Request[Any]]

_PATH = {"subtype": "FILE_PATH", "options": ONCE | RELATIVE}


@with_properties(name=StringProperty(name="Word", description="A path, or another word", **_PATH))
class PatchloomWord(bpy.types.PropertyGroup):
    pass


def _identifier(tool: Tool) -> str:
    return tool.command.replace("-", "_")


def _is_word_list(declared: Argument) -> bool:
    """Else it is one text: a single word, or numbers with spaces between them."""
    has_words = len(declared.metavar) > 1 or declared.is_list
    return has_words and declared.parse is not parse_numbers


def _make_property(name: str, declared: Argument) -> Any:
    texts = {
        "name": make_label(name),
        "description": f"{declared.help} ({' '.join(declared.metavar)})",
    }
    if _is_word_list(declared):
        return CollectionProperty(type=PatchloomWord, options=ONCE, **texts)
    return StringProperty(**texts, **(_PATH if declared.parse is Path else {"options": ONCE}))


def _list_words(value: Any, declared: Argument) -> list[str]:
    if _is_word_list(declared):
        words = [entry.name for entry in value]
    else:
        words = value.split() if declared.parse is parse_numbers else [value]
    return [bpy.path.abspath(word) for word in words if word]


def _run_tool(tool: Tool, args: OperatorArgs, context: bpy.types.Context) -> Steps:
    options = {name: getattr(args, name) for name, *_ in describe(tool)}
    words = {
        name: _list_words(getattr(args, name), each) for name, each in tool.list_arguments().items()
    }
    for message in (yield Task(run_for_messages, (tool.from_words(options, words),))):
        args.inform(message)


def make_classes(tool: Tool) -> tuple[type, type]:
    """Return a tool's operator, `patchloom.run_<command>`, and its panel's settings."""
    name = _identifier(tool)
    properties = {key: _make_property(key, each) for key, each in tool.list_arguments().items()}
    members = {
        "__doc__": f"{(tool.__doc__ or '').rstrip('.')}, from files to files",
        "bl_idname": f"patchloom.run_{name}",
        "bl_label": f"Run {tool.label}",
        "bl_options": set(),
        "tool": "files",
        "steps": staticmethod(lambda: partial(_run_tool, tool)),
        "find_settings": staticmethod(
            lambda context: getattr(context.window_manager.patchloom_files, name)
        ),
    }
    operator = type(f"PATCHLOOM_OT_run_{name}", (Job,), members)
    settings = type(f"PatchloomFiles_{name}", (bpy.types.PropertyGroup,), {})
    return (
        with_properties(tool, **properties, threads=THREADS)(operator),
        with_properties(tool, **properties)(settings),
    )


def _draw_words(layout: bpy.types.UILayout, entries: Any, name: str, labels: Sequence[str]) -> None:
    """Keep a blank value at the list's end. A panel may change the window manager's properties."""
    while len(entries) % len(labels) or not entries or entries[-len(labels)].name:
        entries.add()
    column = layout.column(align=True)
    for number, entry in enumerate(entries):
        label = labels[number % len(labels)].lower() if labels[1:] else ""
        text = make_label(f"{name} {label}".strip()) if label or not number else " "
        column.prop(entry, "name", text=text)


def _draw_arguments(
    layout: bpy.types.UILayout, settings: Any, arguments: Sequence[tuple[str, Argument]]
) -> None:
    for name, declared in arguments:
        if _is_word_list(declared):
            _draw_words(layout, getattr(settings, name), name, declared.metavar)
        else:
            layout.prop(settings, name)


class PATCHLOOM_PT_files(bpy.types.Panel):
    bl_label = LABELS["files"]
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Patchloom"
    bl_options: ClassVar[set[str]] = {"DEFAULT_CLOSED"}

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        self.layout.emboss = "NONE"
        draw_manual_link(self.layout, "scripting", text="")

    def draw(self, context: bpy.types.Context) -> None:
        runs.prepare()
        layout = self.layout
        layout.use_property_split = True
        layout.use_property_decorate = False
        chosen = context.window_manager.patchloom_files
        settings = getattr(chosen, chosen.tool)
        layout.context_pointer_set("patchloom_panel", settings)
        layout.prop(chosen, "tool")
        tool = next(tool for tool in TOOLS if _identifier(tool) == chosen.tool)
        arguments = tool.list_arguments().items()
        needed = [(n, each) for n, each in arguments if each.is_positional or each.is_required]
        _draw_arguments(layout, settings, needed)
        draw_button(layout, f"patchloom.run_{chosen.tool}", "PLAY")
        draw_status(layout, "files", "The scene is not changed")
        header, body = layout.panel("patchloom.files", default_closed=True)
        header.label(text="More")
        if body:
            _draw_arguments(body, settings, [pair for pair in arguments if pair not in needed])
            draw_options(body, settings, tool, [name for name, *_ in describe(tool)])
        draw_warnings(layout, context, "files")


_CLASSES = {_identifier(tool): make_classes(tool) for tool in TOOLS}


@with_properties(
    tool=EnumProperty(
        name="Tool",
        description="The command to run",
        items=[(_identifier(tool), tool.label, tool.__doc__) for tool in TOOLS],
    ),
    **{name: PointerProperty(type=settings) for name, (_, settings) in _CLASSES.items()},
)
class PatchloomFiles(bpy.types.PropertyGroup):
    """Paths are of one machine, so these are the window manager's, which no .blend keeps."""


_add, _remove = bpy.utils.register_classes_factory(
    (
        PatchloomWord,
        *(one for pair in _CLASSES.values() for one in pair),
        PatchloomFiles,
        PATCHLOOM_PT_files,
    )
)


def register() -> None:
    _add()
    bpy.types.WindowManager.patchloom_files = PointerProperty(type=PatchloomFiles)


def unregister() -> None:
    del bpy.types.WindowManager.patchloom_files
    _remove()
