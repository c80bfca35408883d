"""Changing an image's pixels in place, so that Blender's undo takes it back.

Blender does not record pixels that a script writes. It does record an image's properties. So each
change raises a number on the image, and after an undo or a redo the pixels are brought in line.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import bpy

if TYPE_CHECKING:
    import numpy as np

_NUMBER = "patchloom_edit"


class _Edit(NamedTuple):
    """`values` belong at `places` of the flat buffer, after this edit is undone or redone."""

    number: int
    size: tuple[int, ...]
    places: "np.ndarray"
    values: "np.ndarray"


_histories: dict[int, tuple[list[_Edit], list[_Edit]]] = {}
"""By an image's `session_uid`: the edits that are done, and those that are undone."""


def edit_pixels(image: bpy.types.Image, places: "np.ndarray", values: "np.ndarray") -> None:
    """Write `(n, channels)` values at indices that count from the bottom left."""
    done, undone = _histories.setdefault(image.session_uid, ([], []))
    number = image.get(_NUMBER, 0) + 1
    done.append(_exchange(image, _Edit(number, tuple(image.size), places, values)))
    del done[: -max(bpy.context.preferences.edit.undo_steps, 1)]
    undone.clear()
    image[_NUMBER] = number


def push_undo_step(name: str) -> None:
    """In a paint mode, Blender would make a step that holds only what its own brushes changed."""
    with bpy.context.temp_override(area=None, region=None, active_object=None):
        bpy.ops.ed.undo_push(message=name)


def _exchange(image: bpy.types.Image, edit: _Edit) -> _Edit:
    from .pixels import read_buffer  # It loads NumPy.

    if tuple(image.size) != edit.size:
        return edit
    pixels = read_buffer(image)[::-1].reshape(-1, image.channels)
    before = pixels[edit.places]
    pixels[edit.places] = edit.values
    image.pixels.foreach_set(pixels.ravel())
    image.update()
    image.update_tag()
    return edit._replace(values=before)


@bpy.app.handlers.persistent
def _follow_undo(*_: Any) -> None:
    for image in bpy.data.images:
        done, undone = _histories.get(image.session_uid, ([], []))
        number = image.get(_NUMBER, 0)
        while done and done[-1].number > number:
            undone.append(_exchange(image, done.pop()))
        while undone and undone[-1].number <= number:
            done.append(_exchange(image, undone.pop()))


@bpy.app.handlers.persistent
def _forget(*_: Any) -> None:
    _histories.clear()


_HANDLERS = {"undo_post": _follow_undo, "redo_post": _follow_undo, "load_pre": _forget}


def register() -> None:
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).append(handler)


def unregister() -> None:
    _forget()
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).remove(handler)
