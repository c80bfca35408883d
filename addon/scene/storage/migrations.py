"""Bringing what an earlier release stored in a .blend up to date, as the file is opened."""

import bpy


@bpy.app.handlers.persistent
def migrate(*_: object) -> None:
    for scene in bpy.data.scenes:
        # Formats 1 to 3 may hold the number 1, for `backdrop`, which Blender now reads as "".
        if not scene.patchloom_carve.masks:
            scene.patchloom_carve.masks = "subject"


def register() -> None:
    bpy.app.handlers.load_post.append(migrate)
    bpy.app.timers.register(migrate)  # For a file that is open already.


def unregister() -> None:
    bpy.app.handlers.load_post.remove(migrate)
    if bpy.app.timers.is_registered(migrate):
        bpy.app.timers.unregister(migrate)
