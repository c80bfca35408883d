"""A script that converts its last two arguments, SOURCE and RESULT, between GLB, FBX and USD.

It runs in a Blender of its own, since importers fill the open file with data.
"""

import os
import sys
from pathlib import Path

import bpy


def convert(source: str, result: str) -> None:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    if source.lower().endswith(".glb"):
        bpy.ops.import_scene.gltf(filepath=source, disable_bone_shape=True)
    elif source.lower().endswith(".fbx"):
        bpy.ops.import_scene.fbx(filepath=source)
    else:
        bpy.ops.wm.usd_import(filepath=source)
    if result.endswith(".glb"):
        bpy.ops.export_scene.gltf(filepath=result)
        return
    for number, image in enumerate(i for i in bpy.data.images if i.packed_file):
        # The exporters take pictures from files, and only PNG and JPEG are known everywhere.
        image.filepath_raw = str(
            Path(result).with_name(f"texture_{number}.{image.file_format.lower()}")
        )
        Path(image.filepath_raw).write_bytes(image.packed_file.data)
        image.unpack(method="REMOVE")
    if result.endswith(".fbx"):
        bpy.ops.export_scene.fbx(
            filepath=result, path_mode="COPY", embed_textures=True, add_leaf_bones=False
        )
    else:
        bpy.ops.wm.usd_export(filepath=result, export_animation=bool(bpy.data.actions))


if __name__ == "__main__":
    try:
        convert(*sys.argv[-2:])
    except (RuntimeError, AttributeError) as error:
        print(f"\nPatchloom cannot convert: {str(error).strip().splitlines()[-1]}")
    sys.stdout.flush()
    os._exit(0)  # As a module, Blender may hang at exit.
