"""Blender runs this for `real_blender`: the tour, the demo and the sample builders, in German."""

import sys
from pathlib import Path

import addon_utils
import bpy


def main(capture: str) -> None:
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from scripts import tour

    view = bpy.context.preferences.view
    view.language = "de_DE"
    view.use_translate_interface = view.use_translate_new_dataname = True
    bpy.ops.mesh.primitive_cube_add()
    if bpy.context.object.name != "Würfel":
        sys.exit("This Blender has no German.")
    print("TOUR ran", *tour.tour(list(tour.TOOLS), capture))

    wheels = list(sys.path)  # Disabling the extension may take its libraries off the path.
    addon_utils.disable(tour.MODULE)
    sys.path[:] = wheels
    from samples import courtyard, demo, studio

    demo.run(Path("demo").resolve(), "DRAFT")
    for build in (*studio.SCENES.values(), courtyard.build):
        studio.set_up(build)
    print("TOUR ran the demo, and built", *bpy.data.objects.keys())


if __name__ == "__main__":
    main(sys.argv[-1])
