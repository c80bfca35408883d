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

_CAMERAS = "A camera file, such as transforms.json or a COLMAP model, or its folder"


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "carve", _carve, CarveOptions)
    parser.add_argument("capture", metavar="CAPTURE", help=f"{_CAMERAS}; photos alone; or a movie")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL.npz")
    parser.add_argument("--mask-folder", metavar="DIR", help="Masks named after the photos")
    parser.add_argument(
        "--plate", metavar="PATH", help="A photo without the object, or a folder of one for each"
    )
    parser.add_argument(
        "--strokes",
        metavar="PATH",
        help="A copy of a photo under its name, painted green to keep and red to remove",
    )
    parser.add_argument(
        "--upright", action="store_true", help="Stand a camera file's scene upright at the origin"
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
        help="Also write the model's cameras, as found or corrected, to carve or view from",
    )

    parser = add_command(commands, "view", _view, ViewOptions)
    parser.add_argument("model", metavar="MODEL.npz")
    parser.add_argument("--cameras", required=True, help=_CAMERAS)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")

    parser = add_command(commands, "export", _export, ExportOptions)
    parser.add_argument("model", metavar="MODEL.npz")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE.glb|.vdb|.ply|.spz"
    )


def _carve(arguments: argparse.Namespace, terminal: Terminal) -> None:
    """Build a voxel model from photos or a movie."""
    from patchloom.formats.capture.discovery import movie_of
    from patchloom.jobs.capture import extras_of, open_capture
    from patchloom.jobs.save_cameras import check_cameras_path, save_cameras

    options = gather(CarveOptions, arguments)
    if arguments.output.suffix.lower() != ".npz":
        raise InputError(f"{arguments.output}: a model's name must end in .npz.")
    check_writable(arguments.output)
    path = Path(arguments.capture)
    if arguments.save_cameras:
        check_cameras_path(arguments.save_cameras, movie_of(path) is not None)
    extras = extras_of(arguments.mask_folder, arguments.plate, arguments.strokes)
    reading = subrange(terminal.progress, 0, 0.45)
    with open_capture(path, extras, arguments.upright, MOST_MEGAPIXELS, reading, 0.15) as capture:
        carving = subrange(terminal.progress, terminal.meter.done, 1)
        try:
            model = patchloom.carve(capture.photos, options, box=arguments.box, progress=carving)
        except InputError as error:
            raise InputError(f"{arguments.capture}: {error}") from error
        patchloom.save_model(arguments.output, model)
        if arguments.save_cameras:
            save_cameras(arguments.save_cameras, capture, extras, model)
    terminal.say(f"Wrote {arguments.output}")


def _export(arguments: argparse.Namespace, terminal: Terminal) -> None:
    """Write a model as a mesh with a baked texture, a volume, or Gaussian splats."""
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
