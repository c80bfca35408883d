"""Bringing what an earlier release stored in a .blend up to date, as the file is opened."""

import bpy


@bpy.app.handlers.persistent
def migrate(*_: object) -> None:
    for scene in bpy.data.scenes:
        # Formats 1 to 3 may hold the number 1, for `backdrop`, which Blender now reads as "".
        if not scene.patchloom_carve.masks:
            scene.patchloom_carve.masks = "subject"
    # Formats 1 to 3 kept a temporary path, which tells of the machine that they were made on.
    for block in (*bpy.data.volumes, *bpy.data.images):
        if block.get("patchloom_waiting", block.filepath) != block.filepath and not block.library:
            del block["patchloom_waiting"]


def register() -> None:
    bpy.app.handlers.load_post.append(migrate)
    bpy.app.timers.register(migrate)  # For a file that is open already.


def unregister() -> None:
    bpy.app.handlers.load_post.remove(migrate)
    if bpy.app.timers.is_registered(migrate):
        bpy.app.timers.unregister(migrate)
