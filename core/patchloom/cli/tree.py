"""`patchloom tree`."""

import argparse
from pathlib import Path
from typing import Any

import patchloom
from patchloom.cli.flags import add_command
from patchloom.cli.terminal import Terminal
from patchloom.errors import InputError
from patchloom.formats.files import check_writable
from patchloom.jobs.naming import Names
from patchloom.options import gather
from patchloom.tree.options import TreeOptions

_TURNTABLE = range(0, 360, 15)


def add_commands(commands: Any) -> None:
    add = add_command(commands, "tree", _tree, TreeOptions).add_argument
    add(
        "pictures",
        type=Path,
        nargs="+",
        metavar="PICTURE",
        help="The tree from -Y, and perhaps from +X",
    )
    add("-o", "--output", type=Path, required=True, metavar="OUT.vdb")
    add("--mask", type=Path, action="append", help="White on the tree; once for each picture")
    add(
        "--turntable", type=Path, metavar="DIR", help="Also write unlit views, named by their angle"
    )


def _tree(arguments: argparse.Namespace, terminal: Terminal) -> None:
    """Make an OpenVDB volume of a tree from one or two pictures."""
    from patchloom.imaging.image import mask_from_image

    options = gather(TreeOptions, arguments)
    mask_files = arguments.mask or []
    if arguments.output.suffix.lower() != ".vdb":
        raise InputError(f"{arguments.output}: a volume's name must end in .vdb.")
    if len(arguments.pictures) > 2:
        raise InputError(
            f"There are {len(arguments.pictures)} pictures. Give one, or two at right angles."
        )
    views = {a: arguments.turntable / f"{a:03d}.png" for a in _TURNTABLE if arguments.turntable}
    inputs = {file.resolve() for file in (*arguments.pictures, *mask_files)}
    for file in (arguments.output, *views.values()):
        check_writable(file)
        if file.resolve() in inputs:
            raise InputError(f"{file}: this is an input. Choose another place for the output.")
    with Names() as names:
        pictures = [
            names.add(patchloom.read_map(file, colour=True), file) for file in arguments.pictures
        ]
        masks = [names.add(mask_from_image(patchloom.read_map(file)), file) for file in mask_files]
        tree = patchloom.grow_tree(pictures, options, masks=masks, progress=terminal.progress)
    patchloom.write_tree(arguments.output, tree)
    for azimuth, file in views.items():
        patchloom.write_image(file, tree.picture(azimuth))
    terminal.say(f"Wrote {arguments.output}")
