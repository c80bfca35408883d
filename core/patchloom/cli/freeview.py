"""`patchloom carve` and `patchloom view`."""

import argparse
from pathlib import Path
from typing import Any

import patchloom
from patchloom.cli.flags import add_command
from patchloom.cli.terminal import Terminal
from patchloom.errors import InputError
from patchloom.formats.files import check_writable
from patchloom.freeview.options import CarveOptions, ViewOptions
from patchloom.jobs.naming import distinct
from patchloom.options import gather
from patchloom.progress import part


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "carve", _carve, CarveOptions)
    parser.add_argument("capture", metavar="CAPTURE", help="transforms.json, or its folder")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL.npz")

    parser = add_command(commands, "view", _view, ViewOptions)
    parser.add_argument("model", metavar="MODEL.npz")
    parser.add_argument("--cameras", required=True, help="transforms.json, or its folder")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")


def _carve(arguments: argparse.Namespace, terminal: Terminal) -> None:
    """Build a voxel model from photos with masks and cameras."""
    options = gather(CarveOptions, arguments)
    if arguments.output.suffix.lower() != ".npz":
        raise InputError(f"{arguments.output}: a model's name must end in .npz.")
    check_writable(arguments.output)
    photos = patchloom.read_capture(arguments.capture)
    try:
        model = patchloom.carve(photos, options, progress=terminal.progress)
    except InputError as error:
        raise InputError(f"{arguments.capture}: {error}") from error
    patchloom.save_model(arguments.output, model)
    terminal.say(f"Wrote {arguments.output}")


def _view(arguments: argparse.Namespace, terminal: Terminal) -> None:
    """Render a model from new cameras, as one RGBA PNG each."""
    from patchloom.formats.captures import listed_pictures

    options = gather(ViewOptions, arguments)
    model = patchloom.load_model(arguments.model)
    first = model.photos[0].camera
    cameras = patchloom.read_cameras(arguments.cameras, (first.width, first.height))
    files = [arguments.output / f"{name}.png" for name in distinct([c.name for c in cameras])]
    photos = {file.resolve() for file in listed_pictures(arguments.cameras)}
    for file in files:
        check_writable(file)
        if file.resolve() in photos:
            raise InputError(f"{file}: a view would replace this photo. Choose another folder.")
    for number, (camera, file) in enumerate(zip(cameras, files, strict=True)):
        progress = part(terminal.progress, number / len(files), (number + 1) / len(files))
        patchloom.write_image(file, patchloom.view(model, camera, options, progress=progress))
    terminal.say(f"Wrote {len(files)} view{'s' * (len(files) > 1)} to {arguments.output}")
