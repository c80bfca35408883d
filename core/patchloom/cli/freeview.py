"""`patchloom carve`, `view` and `export`."""

import argparse
from pathlib import Path
from typing import Any

import patchloom
from patchloom.cli.flags import add_command
from patchloom.cli.terminal import Terminal
from patchloom.errors import InputError
from patchloom.formats.files import check_writable
from patchloom.freeview.options import MOST_MEGAPIXELS, CarveOptions, ExportOptions, ViewOptions
from patchloom.jobs.naming import distinct
from patchloom.options import gather
from patchloom.progress import subrange

_CAMERAS = "transforms.json, a COLMAP model, a Middlebury *_par.txt, 3x4 matrices, or their folder"


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "carve", _carve, CarveOptions)
    parser.add_argument("capture", metavar="CAPTURE", help=f"{_CAMERAS}; or photos alone")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL.npz")
    parser.add_argument("--mask-folder", metavar="DIR", help="Masks named after the photos")
    parser.add_argument(
        "--plate", metavar="PATH", help="A photo without the object, or a folder of one for each"
    )
    parser.add_argument(
        "--box",
        type=float,
        nargs=6,
        metavar=("X", "Y", "Z") * 2,
        help="Two opposite corners of the space to reconstruct",
    )
    parser.add_argument(
        "--save-cameras",
        type=Path,
        metavar="FILE.json",
        help="Also write the model's cameras, as found or corrected, for `view`",
    )

    parser = add_command(commands, "view", _view, ViewOptions)
    parser.add_argument("model", metavar="MODEL.npz")
    parser.add_argument("--cameras", required=True, help=_CAMERAS)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")

    parser = add_command(commands, "export", _export, ExportOptions)
    parser.add_argument("model", metavar="MODEL.npz")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE.glb|FILE.vdb")


def _carve(arguments: argparse.Namespace, terminal: Terminal) -> None:
    """Build a voxel model from photos."""
    from patchloom.formats.camera.transforms_json import write_transforms

    options = gather(CarveOptions, arguments)
    if arguments.output.suffix.lower() != ".npz":
        raise InputError(f"{arguments.output}: a model's name must end in .npz.")
    check_writable(arguments.output)
    if arguments.save_cameras:
        check_writable(arguments.save_cameras)
        if arguments.save_cameras.exists():
            raise InputError(f"{arguments.save_cameras}: this file exists. Choose another name.")
    photos = patchloom.read_capture(
        arguments.capture,
        masks=arguments.mask_folder,
        plate=arguments.plate,
        megapixels=MOST_MEGAPIXELS,
        progress=subrange(terminal.progress, 0, 0.05),
    )
    try:
        model = patchloom.carve(
            photos, options, box=arguments.box, progress=subrange(terminal.progress, 0.05, 1)
        )
    except InputError as error:
        raise InputError(f"{arguments.capture}: {error}") from error
    patchloom.save_model(arguments.output, model)
    if arguments.save_cameras:
        cameras = [
            p.camera.resized(*p.full_size) if p.full_size else p.camera for p in model.photos
        ]
        write_transforms(arguments.save_cameras, cameras)
    terminal.say(f"Wrote {arguments.output}")


def _export(arguments: argparse.Namespace, terminal: Terminal) -> None:
    """Write a model as a mesh with a baked texture, or as a volume."""
    options = gather(ExportOptions, arguments)
    model = patchloom.load_model(arguments.model)
    patchloom.export(arguments.output, model, options, progress=terminal.progress)
    terminal.say(f"Wrote {arguments.output}")


def _view(arguments: argparse.Namespace, terminal: Terminal) -> None:
    """Render a model from new cameras, as one RGBA PNG each."""
    from patchloom.formats.capture.read import listed_pictures

    options = gather(ViewOptions, arguments)
    model = patchloom.load_model(arguments.model)
    first = model.photos[0]
    size = first.full_size or (first.camera.width, first.camera.height)
    cameras = patchloom.read_cameras(arguments.cameras, size)
    files = [arguments.output / f"{name}.png" for name in distinct([c.name for c in cameras])]
    photos = {file.resolve() for file in listed_pictures(arguments.cameras)}
    for file in files:
        check_writable(file)
        if file.resolve() in photos:
            raise InputError(f"{file}: a view would replace this photo. Choose another folder.")
    for number, (camera, file) in enumerate(zip(cameras, files, strict=True)):
        progress = subrange(terminal.progress, number / len(files), (number + 1) / len(files))
        patchloom.write_image(file, patchloom.view(model, camera, options, progress=progress))
    terminal.say(f"Wrote {len(files)} view{'s' if len(files) > 1 else ''} to {arguments.output}")
