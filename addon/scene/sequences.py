"""Image sequences, which Blender can only keep as files."""

import glob
import itertools
import tempfile
from collections.abc import Iterable
from pathlib import Path

import bpy
import numpy as np

import patchloom


def new_sequence(
    name: str, directory: str, frames: Iterable[tuple[int, np.ndarray]]
) -> bpy.types.Image:
    """Write numbered frames under a name that is still free, and load them as one image.

    A `//` directory of a .blend that was never saved stands for a new temporary folder. If a frame
    fails, those already written are removed.
    """
    relative = directory.startswith("//")
    if relative and not bpy.data.filepath:
        folder = Path(tempfile.mkdtemp(prefix="patchloom_"))
    else:
        folder = Path(bpy.path.abspath(directory)).absolute()
    stem = bpy.path.clean_name(name)
    stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    stem = next(s for s in stems if not any(folder.glob(f"{glob.escape(s)}_*.png")))
    files: list[Path] = []
    try:
        for frame, pixels in frames:
            file = folder / f"{stem}_{frame:04d}.png"
            patchloom.write_image(file, pixels)
            files.append(file)
    except BaseException:
        for file in files:
            file.unlink()
        raise
    image = bpy.data.images.load(str(files[0]))
    image.name, image.source = name, "SEQUENCE"
    if relative and bpy.data.filepath:
        image.filepath = bpy.path.relpath(image.filepath)
    return image
