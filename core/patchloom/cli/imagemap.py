"""`patchloom imagemap` and `patchloom imagemap-depth`."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import patchloom
from patchloom.cli.flags import add_command, whole_number
from patchloom.cli.terminal import Terminal
from patchloom.errors import InputError
from patchloom.imagemap.options import DepthMapOptions, ImageMapOptions
from patchloom.imagemap.region_names import REGIONS
from patchloom.jobs.naming import Names
from patchloom.options import gather

if TYPE_CHECKING:
    import numpy as np


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "imagemap", _imagemap, ImageMapOptions)
    meshes: dict[str, Any] = {"nargs": "+", "type": Path}
    parser.add_argument("targets", metavar="TARGET", help="Meshes, or folders of them", **meshes)
    parser.add_argument("--examples", metavar="MESH", action="extend", help="Likewise", **meshes)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    parser.add_argument(
        "--variants", type=whole_number(1, 100_000), metavar="N", help="Write <stem>_1 to <stem>_N"
    )
    group = parser.add_argument_group(
        "steering", f"Regions: {', '.join(REGIONS)}. Repeat each at will."
    )
    rules: dict[str, Any] = {"action": "append", "dest": "rules", "default": []}
    group.add_argument(
        "--region",
        type=_rule("region"),
        metavar="NAME=REGION",
        **rules,
        help="The node or material NAME is this region",
    )
    group.add_argument(
        "--take",
        type=_rule("example"),
        metavar="NAME=EXAMPLE",
        **rules,
        help="Take the region, node or material NAME from the example with this stem",
    )
    group.add_argument(
        "--lock",
        type=lambda name: {"where": name, "lock": True},
        metavar="NAME",
        **rules,
        help="The region, node or material NAME keeps its own material",
    )
    group.add_argument(
        "--reseed",
        type=_seed,
        action="append",
        default=[],
        metavar="STEM=N",
        help="Give one result, or all of one target's, another seed",
    )
    group.add_argument(
        "--show-regions",
        action="store_true",
        help="Write <stem>_regions.glb, with a named part for each region, instead",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=whole_number(1, 1024), metavar="N", help="Default: one per thread"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler")

    parser = add_command(commands, "imagemap-depth", _imagemap_depth, DepthMapOptions)
    parser.add_argument("depth", type=Path, metavar="DEPTH", help="Zero is the background")
    parser.add_argument(
        "--example",
        nargs=2,
        type=Path,
        action="append",
        required=True,
        metavar=("DEPTH", "IMAGE"),
        help="Repeat it for each example",
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT")
    parser.add_argument("--near-is-white", action="store_true", help="In all the depth maps")
    parser.add_argument(
        "--sources", type=Path, metavar="MAP", help="Also write each pixel's example, as a colour"
    )


def _rule(key: str) -> Callable[[str], dict[str, str]]:
    def convert(text: str) -> dict[str, str]:
        where, _, value = text.rpartition("=")
        if not (where and value):
            raise argparse.ArgumentTypeError("give two names with = between them")
        return {"where": where, key: value}

    return convert


def _seed(text: str) -> tuple[str, int]:
    rule = _rule("seed")(text)
    return rule["where"], whole_number(0, 2**31 - 1)(rule["seed"])


def _listed(paths: Sequence[Path]) -> list[Path]:
    from patchloom.formats.mesh.read import SUFFIXES

    files = []
    for path in paths:
        found = [path]
        if path.is_dir():
            found = [p for p in path.iterdir() if p.suffix.lower() in SUFFIXES and p.name[0] != "."]
            if not found:
                raise InputError(f"{path}: this folder has no {' '.join(SUFFIXES)} files.")
        files += sorted(found)
    return files


def _imagemap(arguments: argparse.Namespace, terminal: Terminal) -> None:
    """Texture bare meshes from textured meshes of their kind."""
    from patchloom.jobs.batch.run import BatchRun

    options = gather(ImageMapOptions, arguments)
    targets = _listed(arguments.targets)
    steer = [patchloom.Steer(**r) for r in arguments.rules]
    if arguments.show_regions:
        from patchloom.jobs.batch.region_preview import write_regions

        for path in write_regions(targets, steer, arguments.output):
            terminal.say(f"Wrote {path}")
        return
    if not arguments.examples:
        raise InputError("There are no examples. Name textured meshes with --examples.")
    examples = _listed(arguments.examples)
    seeds = dict(arguments.reseed)
    crowd = BatchRun(targets, examples, arguments.output, options, arguments.variants, steer, seeds)
    fail = terminal.warn if len(targets) > 1 else lambda message: None
    tally = crowd.run(arguments.workers, arguments.scheduler, terminal.progress, fail)
    if tally.written or tally.skipped:
        terminal.say(f"Wrote {tally.written} in {arguments.output}; {tally.skipped} were finished")
    if tally.faults and len(targets) == 1:
        raise InputError(*tally.faults.values())
    if tally.faults:
        raise InputError(f"{len(tally.faults)} of {len(targets)} targets failed, as told above.")


def _imagemap_depth(arguments: argparse.Namespace, terminal: Terminal) -> None:
    """Colour a depth map from depth maps with pictures."""
    from patchloom.formats.image.maps import check_map_path

    options = gather(DepthMapOptions, arguments)
    inputs = {p.resolve() for pair in ([arguments.depth], *arguments.example) for p in pair}
    for path in filter(None, (arguments.output, arguments.sources)):
        check_map_path(path)
        if path.resolve() in inputs:
            raise InputError(f"{path}: this file is in use already. Choose another name.")
        inputs.add(path.resolve())
    with Names() as names:

        def depth(path: Path) -> "np.ndarray":
            sign = -1.0 if arguments.near_is_white else 1.0
            return names.add(sign * patchloom.read_depth(path), path)

        examples = [(depth(d), names.add(patchloom.read_image(i), i)) for d, i in arguments.example]
        made = patchloom.image_map(
            depth(arguments.depth),
            examples,
            options,
            name=str(arguments.depth),
            progress=terminal.progress,
        )
    for level, values in enumerate(made.objective, 1):
        terminal.say(f"Objective at level {level}: {' '.join(f'{v:.4f}' for v in values)}")
    patchloom.write_map(arguments.output, made.picture)
    terminal.say(f"Wrote {arguments.output}")
    if arguments.sources:
        patchloom.write_map(arguments.sources, _coloured(made.sources))
        terminal.say(f"Wrote {arguments.sources}")


def _coloured(sources: "np.ndarray") -> "np.ndarray":
    """Give the first example red, and each next one a hue a golden angle on."""
    import numpy as np

    from patchloom.imaging.image import to_bytes

    hues = 0.381966 * sources[..., None] - np.arange(3) / 3
    colours = np.dstack([0.5 + np.cos(2 * np.pi * hues), np.ones(sources.shape)])
    return to_bytes(colours * (sources >= 0)[..., None])
