"""A scratch scene, in which Blender's operators can work without touching the user's."""

import contextlib
from collections.abc import Iterator

import bpy


@contextlib.contextmanager
def temp_object(mesh: bpy.types.Mesh) -> Iterator[bpy.types.Object]:
    """Give an object of this mesh, selected and active in a scene of its own."""
    scene = bpy.data.scenes.new("Patchloom")
    subject = bpy.data.objects.new("Patchloom", mesh)
    try:
        scene.collection.objects.link(subject)
        layer = scene.view_layers[0]
        with bpy.context.temp_override(
            scene=scene,
            view_layer=layer,
            object=subject,
            active_object=subject,
            edit_object=subject,
            selected_objects=[subject],
            selected_editable_objects=[subject],
        ):
            layer.update()
            layer.objects.active = subject
            subject.select_set(True, view_layer=layer)
            yield subject
    finally:
        bpy.data.objects.remove(subject)
        bpy.data.scenes.remove(scene)
