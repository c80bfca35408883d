"""What an operator was asked for, as plain values that outlive an undo."""

from collections.abc import Generator, Mapping
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import bpy
from mathutils import Vector

from patchloom.options import describe
from patchloom.runner.run import run_request
from patchloom.runner.worker.client import Task
from patchloom.scratch import Scratch
from patchloom.tools.request import Request

from .preferences import preference

Steps = Generator[Any, Any, None]
"""An operator's work. It gathers from the file first, and changes it last, without a pause.

It yields `(stage, done)` to let Blender draw, or a `Task`, whose result it is sent. The user may
undo or delete anything during a task, so only an `IDRef` may stand for a data block across one.
"""

LEVELS = ("DRAFT", "GOOD", "BEST")
Qualities = Mapping[str, tuple[Any, Any, Any]]
"""For each property that Quality sets: its value at each level."""


class OperatorArgs:
    """Has an attribute for each of the operator's properties. Data blocks go by `name_full`.

    A property that the caller left out follows `quality` if that is given, or else `settings`.
    """

    def __init__(self, job: Any, properties: Any, settings: Any = None) -> None:
        names = list(job.__annotations__)
        self.given = {name for name in names if properties.is_property_set(name, ghost=False)}
        self.from_panel = settings is not None
        self.reports: list[tuple[str, str]] = []
        self._values = {}
        for name in names:
            follows = self.from_panel and name in type(settings).__annotations__
            owner = settings if follows and name not in self.given else properties
            self._values[name] = _plain(getattr(owner, name))
        for name in job.qualities.keys() - self.given if "quality" in self.given else ():
            self._values[name] = job.qualities[name][LEVELS.index(properties.quality)]
        if "threads" not in self.given:
            self._values["threads"] = preference("threads", 0)

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_values", ()):
            raise AttributeError(name)
        return self._values[name]

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def task(self, tool: type[Request[Any]], **inputs: Any) -> Task:
        """Return the running of a tool on these inputs, with the options that the operator has."""
        options = {name: self._values[name] for name, *_ in describe(tool) if name in self}
        request = tool(**options | inputs)
        for name, message in request.explain_unused().items():
            if name in self.given:
                self.warn(message)
        return Task(run_request, (request,))

    def inform(self, text: str) -> None:
        self.reports.append(("INFO", text))

    def warn(self, text: str) -> None:
        self.reports.append(("WARNING", text))

    def fail(self, text: str) -> None:
        self.reports.append(("ERROR", text))

    @cached_property
    def _scratch(self) -> Scratch:
        # Blender's own folder is inside the one that its preferences name.
        parent = Path(bpy.app.tempdir).parent
        return Scratch(parent if bpy.app.tempdir and parent.is_dir() else None)

    @property
    def scratch(self) -> Path:
        """A folder that lasts until `close`."""
        return self._scratch.path

    def close(self) -> None:
        if "_scratch" in vars(self):
            self._scratch.close()


def _plain(value: Any) -> Any:
    if isinstance(value, bpy.types.bpy_prop_collection):
        return [
            SimpleNamespace(**{key: getattr(e, key) for key in ("name", *type(e).__annotations__)})
            for e in value
        ]
    if isinstance(value, bpy.types.bpy_prop_array | Vector):
        return tuple(value)
    if isinstance(value, bpy.types.ID):
        return value.name_full
    return "" if value is None else value
