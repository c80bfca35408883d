"""`patchloom texture` and `patchloom fill`."""

import argparse
import math
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import patchloom
from patchloom.cli.flags import add_command
from patchloom.cli.terminal import Terminal
from patchloom.errors import InputError, InputWarning
from patchloom.jobs.naming import Names, per_example
from patchloom.options import gather
from patchloom.texture.options import FillOptions, TextureOptions

if TYPE_CHECKING:
    import numpy as np

_ONCE_EACH = "With several examples, repeat the flag for each in turn"


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "texture", _texture, TextureOptions)
    parser.add_argument("examples", nargs="+", type=Path, metavar="SOURCE", help="Example pictures")
    parser.add_argument(
        "--size", type=_size, metavar="WxH", help="Default: the target guides', or the example's"
    )
    parser.add_argument(
        "--guide",
        nargs=3,
        action="append",
        default=[],
        metavar=("SOURCE_GUIDE", "TARGET_GUIDE", "WEIGHT"),
        help=f"A pair of guides, weighed against the example's 1. {_ONCE_EACH}",
    )
    _add_shared(parser, f". {_ONCE_EACH}")

    parser = add_command(commands, "fill", _fill, FillOptions)
    parser.add_argument("image", type=Path, metavar="IMAGE")
    parser.add_argument("--mask", type=Path, help="White is filled. Default: what is transparent")
    parser.add_argument("--invert-mask", action="store_true", help="Fill the other part")
    _add_shared(parser, "")


def _add_shared(parser: argparse.ArgumentParser, hint: str) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT")
    many: dict[str, Any] = {"type": Path, "action": "append", "default": []}
    carry = f"Another map to lay out alike, written as <OUT's stem>_<MAP's name>{hint}"
    parser.add_argument("--carry", metavar="MAP", help=carry, **many)
    parser.add_argument("--avoid", metavar="MASK", help=f"White is never copied{hint}", **many)
    parser.add_argument("--invert-avoid", action="store_true", help="Copy only from its white")


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})\s*(?:[xX×]\s*(\d{1,9})\s*)?", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is no size; write it as 1024x512")
    return int(match[1]), int(match[2] or match[1])


def _texture(arguments: argparse.Namespace, terminal: Terminal) -> None:
    """Grow, tile or guide a texture from examples."""
    options = gather(TextureOptions, arguments)
    count = len(arguments.examples)
    pairs = per_example(arguments.guide, count, "--guide")
    guide_files = [Path(path) for guide in arguments.guide for path in guide[:2]]
    with Names() as names:
        files = _Files(arguments, arguments.examples, guide_files, names)
        guides = [_guide(group, files) for group in pairs]
        texture = patchloom.grow_texture(
            files.examples,
            options,
            size=arguments.size,
            guides=guides,
            avoid=[files.mask(path, arguments.invert_avoid) for path in arguments.avoid] or None,
            progress=terminal.progress,
        )
        files.write(texture, terminal)


def _guide(group: Sequence[Sequence[str]], files: "_Files") -> "patchloom.Guide":
    _, target, weight = group[0]
    if any(list(other[1:]) != [target, weight] for other in group):
        raise InputError(f"--guide for {target}: give each example the same target and weight.")
    try:
        number = float(weight)
    except ValueError as error:
        raise InputError(f"--guide for {target}: the weight {weight!r} is no number.") from error
    return patchloom.Guide([files.map(Path(g[0])) for g in group], files.map(Path(target)), number)


def _fill(arguments: argparse.Namespace, terminal: Terminal) -> None:
    """Repaint a hole in a picture from the rest of it."""
    from patchloom.imaging.image import transparency_mask

    options = gather(FillOptions, arguments)
    if len(arguments.avoid) > 1:
        raise InputError("fill takes one --avoid mask.")
    with Names() as names:
        files = _Files(arguments, [arguments.image], [*filter(None, [arguments.mask])], names)
        picture = files.examples[0]
        hole = None
        if arguments.mask:
            hole = files.mask(arguments.mask, arguments.invert_mask)
        elif arguments.invert_mask:
            hole = names.add(~transparency_mask(picture), arguments.image)
        avoid = files.mask(arguments.avoid[0], arguments.invert_avoid) if arguments.avoid else None
        texture = patchloom.fill_hole(
            picture, hole, options, avoid=avoid, progress=terminal.progress
        )
        files.write(texture, terminal)


def _as_colour(path: Path, stored: "np.ndarray") -> "np.ndarray":
    """Convert a picture from its file's colour profile, unless it is a normal map or all grey."""
    from patchloom.formats.image.maps import has_profile, read_map
    from patchloom.imaging.image import to_float
    from patchloom.texture.apply_nnf import normal_origin

    if stored.shape[2] < 3 or not has_profile(path):
        return stored
    is_grey = (stored[..., 1:3] == stored[..., :1]).all()
    is_normal_map = not math.isnan(normal_origin([to_float(stored)]))
    return stored if is_grey or is_normal_map else read_map(path, colour=True)


class _Files:
    """A command's inputs, read all at once, and its outputs, checked before the work starts."""

    def __init__(
        self, arguments: argparse.Namespace, examples: list[Path], others: list[Path], names: Names
    ) -> None:
        import numpy as np

        from patchloom.formats.image.maps import check_map_path, read_map, writable_name
        from patchloom.native.threads import parallel_map

        output = arguments.output
        self._names = names
        self._carried = per_example(arguments.carry, len(examples), "--carry")
        self._outputs = [
            output,
            *(output.parent / f"{output.stem}_{writable_name(g[0].name)}" for g in self._carried),
        ]
        inputs = list(dict.fromkeys([*examples, *others, *arguments.carry, *arguments.avoid]))
        sources = {path.resolve() for path in inputs}
        taken = set()
        for path in self._outputs:
            check_map_path(path)
            if path.resolve() in sources:
                raise InputError(f"{path}: the output would replace an input. Choose another name.")
            if path.name.casefold() in taken:
                raise InputError(f"{path}: two carried maps have this name. Rename one.")
            taken.add(path.name.casefold())
        self._maps = dict(zip(inputs, parallel_map(read_map, inputs), strict=True))
        self.examples = [names.add(_as_colour(path, self._maps[path]), path) for path in examples]
        for path in arguments.carry:
            stored = self._maps[path]
            if not np.array_equal(_as_colour(path, stored), stored, equal_nan=True):
                message = f"{path}: a carried map keeps its numbers, so its colour profile is lost."
                warnings.warn(message, InputWarning, stacklevel=2)

    def map(self, path: Path) -> "np.ndarray":
        return self._names.add(self._maps[path], path)

    def mask(self, path: Path, invert: bool) -> "np.ndarray":
        from patchloom.imaging.image import mask_from_image

        return self._names.add((mask_from_image(self._maps[path]) >= 0.5) != invert, path)

    def write(self, texture: "patchloom.Texture", terminal: Terminal) -> None:
        carried = [texture.carry(*map(self.map, group)) for group in self._carried]
        for path, picture in zip(self._outputs, [texture.picture, *carried], strict=True):
            patchloom.write_map(path, picture)
            terminal.say(f"Wrote {path}")
