"""`patchloom extrapolate`."""

import argparse
import dataclasses
import shutil
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import patchloom
from patchloom.cli.flags import add_command, whole_number
from patchloom.cli.terminal import Terminal
from patchloom.errors import InputError
from patchloom.extrapolate.options import DEPTH_KINDS, STEADYING, ExtrapolateOptions
from patchloom.formats.files import check_writable
from patchloom.jobs.naming import distinct
from patchloom.options import gather
from patchloom.progress import subrange

if TYPE_CHECKING:
    from patchloom.formats.capture.footage import ShotFiles

Plan = tuple[list[list["patchloom.Camera"]], list[list[str]]]
"""For each step, its cameras and the stems of its files."""

_LOOP = 48


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "extrapolate", _extrapolate, ExtrapolateOptions)
    add = parser.add_argument
    add(
        "capture",
        type=Path,
        metavar="CAPTURE",
        help="transforms.json with depth_file_path; or, with --depth, a picture, a movie, a "
        "folder of numbered pictures, or a name with ####",
    )
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="A folder, or a movie: .mp4, .mov or .mkv",
    )
    add("--depth", type=Path, help="The depth of plain pictures: a map, several or a movie")
    kinds = ". ".join(f"{kind}: {text}" for kind, text in DEPTH_KINDS.items())
    add("--depth-kind", choices=DEPTH_KINDS, default="auto", help=kinds)
    add("--flip-depth", action="store_true", help="Swap near and far")
    ways = ". ".join(f"{way}: {text}" for way, text in STEADYING.items())
    add("--steady-depth", choices=STEADYING, default="auto", help=ways)
    add("--fps", type=float, help="Of a movie that is written (default: the source's, or 24)")
    where = parser.add_mutually_exclusive_group(required=True).add_argument
    where(
        "--cameras",
        type=Path,
        action="append",
        help="transforms.json of the new cameras. Give it again for more views of each frame",
    )
    where(
        "--move",
        choices=("stereo", "anaglyph", "parallax"),
        help="Two eyes side by side, two eyes in red and cyan, or a loop around the camera",
    )
    add(
        "--amount",
        type=float,
        default=3.0,
        metavar="PERCENT",
        help="A move's parallax from nearest to farthest, of the picture's width (default: 3)",
    )
    add(
        "--frames",
        type=whole_number(1, 100_000),
        metavar="N",
        help=f"The length of a parallax loop (default: the shot's, or {_LOOP} for a still)",
    )
    add("--format", choices=("png", "exr"), default="png", help="Of the views (default: png)")
    add("--write-depth", action="store_true", help="Also write <name>_depth.exr")
    add(
        "--write-holes", action="store_true", help="Also write <name>_holes.png, white where filled"
    )


def _extrapolate(arguments: argparse.Namespace, terminal: Terminal) -> None:
    """Show footage with depth from other cameras, and fill what they uncover."""
    from patchloom.formats.capture.footage import DepthReading, open_shot
    from patchloom.formats.capture.read import listed_pictures
    from patchloom.formats.movie.encode import CONTAINERS, write_movie
    from patchloom.jobs.shot import ShotRun

    options = gather(ExtrapolateOptions, arguments)
    if not 0 <= arguments.amount <= 50:
        raise InputError(f"--amount is {arguments.amount}; give a percentage from 0 to 50.")
    if arguments.depth and arguments.cameras:
        raise InputError(
            "Plain pictures have no camera to move from. "
            "Use --move, or list them in a transforms.json."
        )
    folder = output = arguments.output
    if is_movie := output.suffix.lower() in CONTAINERS and not output.is_dir():
        _check_movie(arguments)
        folder = output.with_name(f".{output.name}.frames")
    reading = DepthReading(arguments.depth_kind, arguments.flip_depth, arguments.steady_depth)
    frames = open_shot(
        arguments.capture, arguments.depth, reading, subrange(terminal.progress, 0, 0.1)
    )
    if arguments.depth and arguments.depth_kind == "auto":
        terminal.say(
            f"Reading the depth as {frames.encoding.kind}. If it is not, give --depth-kind."
        )
    cameras, stems = (
        _moved(frames, arguments) if arguments.move else _listed(frames, arguments.cameras)
    )

    def encode(pictures: list[Path]) -> None:
        rate = Fraction(arguments.fps).limit_denominator(1001) if arguments.fps else None
        write_movie(output, pictures, rate, frames.movies[0], subrange(terminal.progress, 0.95, 1))

    finished = ShotRun(
        *(frames, cameras, folder, stems, options, f".{arguments.format}"),
        anaglyph=arguments.move == "anaglyph",
        depth=arguments.write_depth,
        holes=arguments.write_holes,
    ).run(
        subrange(terminal.progress, 0.1, 0.95 if is_movie else 1),
        [file for path in arguments.cameras or () for file in listed_pictures(path)],
        encode if is_movie else None,
    )
    if is_movie:
        shutil.rmtree(folder, ignore_errors=True)
    count = len(stems) - finished
    earlier = f", after {finished} of an earlier run" if finished else ""
    terminal.say(f"Wrote {count} frame{'s' if count > 1 else ''} to {arguments.output}{earlier}")


def _check_movie(arguments: argparse.Namespace) -> None:
    from patchloom.formats.movie.decode import require_av

    output = arguments.output
    require_av(output)
    check_writable(output)
    if output.resolve() in {
        file.resolve() for file in (arguments.capture, arguments.depth) if file
    }:
        raise InputError(f"{output}: this is an input. Choose another name for the output.")
    if arguments.fps is not None and not 0.01 <= arguments.fps <= 1000:
        raise InputError(f"--fps is {arguments.fps}; give a rate from 0.01 to 1000.")
    is_plain = arguments.format == "png" and not (arguments.write_depth or arguments.write_holes)
    if not is_plain or len(arguments.cameras or ()) > 1:
        raise InputError(
            f"{output}: a movie holds one view, without EXR, depth or holes. Write to a folder."
        )


def _listed(frames: "ShotFiles", files: list[Path]) -> Plan:
    width, height = frames.size
    tracks = [patchloom.read_cameras(file, (width, height)) for file in files]
    count = len(frames) if len(frames) > 1 else len(tracks[0])
    for file, track in zip(files, tracks, strict=True):
        if len(track) != count:
            raise InputError(
                f"{file}: it has {len(track)} cameras for {count} frames. Give one for each."
            )
    folders = (
        [f"{name}/" for name in distinct([f.resolve().stem for f in files])] if files[1:] else [""]
    )
    stems = [
        [folder + name for name in distinct([camera.name for camera in track])]
        for folder, track in zip(folders, tracks, strict=True)
    ]
    named = [
        [dataclasses.replace(camera, name=f"{file}, frame {camera.name}") for camera in track]
        for file, track in zip(files, tracks, strict=True)
    ]
    return list(map(list, zip(*named, strict=True))), list(map(list, zip(*stems, strict=True)))


def _moved(frames: "ShotFiles", arguments: argparse.Namespace) -> Plan:
    from patchloom.extrapolate.camera_rig import Rig

    rig = Rig(frames[0], arguments.amount)
    width, height = frames.size
    sources = [frames.camera(number).resized(width, height) for number in range(len(frames))]
    names = distinct([camera.name for camera in sources])
    if arguments.move != "parallax":
        return [rig.eyes(camera) for camera in sources], [[name] for name in names]
    loop = arguments.frames or (len(frames) if len(frames) > 1 else _LOOP)
    if len(frames) == 1:
        sources = sources * loop
        names = [f"{names[0]}_{number + 1:04d}" for number in range(loop)]
    cameras = [[rig.around(camera, number / loop)] for number, camera in enumerate(sources)]
    return cameras, [[name] for name in names]
