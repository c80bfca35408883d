"""Image-maps: `imagemap` and `imagemap-depth`."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import patchloom
from patchloom.errors import InputError
from patchloom.imagemap.options import DepthMapOptions, ImageMapOptions
from patchloom.imagemap.region_names import REGIONS
from patchloom.options import option
from patchloom.tools.request import (
    DerivesNames,
    Distributed,
    Job,
    Request,
    argument,
    output_argument,
)

if TYPE_CHECKING:
    from patchloom.tools.imagemap.scene import SceneTarget, TargetResult

_MOST_PACKED_TEXELS = 1 << 29
"""A GLB holds 4 GB, and a pack is put together in memory."""
_RULES = {
    "region": ("NAME=REGION", f"The node or material NAME is this region: {', '.join(REGIONS)}"),
    "take": (
        "NAME=EXAMPLE",
        "Take the region, node or material NAME from the example with this stem",
    ),
    "lock": ("NAME", "The region, node or material NAME keeps its own material"),
}


def _split_pair(text: str) -> tuple[str, str]:
    name, _, value = text.rpartition("=")
    if not (name and value):
        raise ValueError("give two names with = between them")
    return name, value


def _parse_rule(kind: str, text: str) -> "patchloom.Steer":
    if kind not in _RULES:
        raise ValueError(f"start it with one of {', '.join(_RULES)}")
    if kind == "lock":
        return patchloom.Steer(text, lock=True)
    name, value = _split_pair(text)
    return (
        patchloom.Steer(name, region=value)
        if kind == "region"
        else patchloom.Steer(name, example=value)
    )


def _parse_seed(text: str) -> tuple[str, int]:
    stem, seed = _split_pair(text)
    if not (seed.strip().isdecimal() and int(seed) < 2**31):
        raise ValueError(f"give a whole number from 0 to {2**31 - 1}")
    return stem, int(seed)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ImageMapRequest(
    DerivesNames, Distributed, ImageMapOptions, Request["list[TargetResult | str]"]
):
    """Texture bare meshes from textured meshes of their kind."""

    command = "imagemap"
    label = "Image-Maps"
    page = "image-maps"
    typical_uses = (
        "bare --examples examples --size 256 -o school",
        "crowd --examples people --size 256 -o dressed",
    )

    targets: "Sequence[Path | SceneTarget]" = argument(
        "TARGET", "Meshes, or folders of them", is_positional=True, is_list=True
    )
    examples: "Sequence[Path | patchloom.Mesh]" = argument(
        "MESH", "Textured meshes, or folders of them", is_list=True, takes_many=True
    )
    output: Path | None = output_argument("DIR", "The folder for the textured meshes")
    rules: "Sequence[patchloom.Steer]" = argument(
        "KIND RULE",
        "Steering: region NAME=REGION, take NAME=EXAMPLE or lock NAME. Later rules win",
        parse=_parse_rule,
        role=None,
        is_list=True,
        kinds=_RULES,
    )
    reseed: Sequence[tuple[str, int]] = argument(
        "STEM=N",
        "Give one result, or all of one target's, another seed",
        parse=_parse_seed,
        role=None,
        is_list=True,
    )
    cast: "Path | patchloom.Cast | None" = argument(
        "FILE",
        "For people: a JSON file with the colours of skin, hair and clothes, and their shares",
    )
    sheet: Path | None = argument(
        "FILE", "Also draw every result from both sides, the least certain first", role="output"
    )
    variants: int = option(0, "Write <stem>_1 to <stem>_N; 0 for <stem> alone", low=0, high=100_000)
    pack: bool = option(False, "Write one <stem>.glb, with all its looks as material variants")
    texture_sets: bool = option(
        False, "As a pack, but with each look's textures in files of their own"
    )
    texture_format: str = option(
        "auto",
        "How the textures are stored",
        choices={
            "auto": "JPEG in a pack, and else PNG",
            "png": "Without loss",
            "jpeg": "A tenth of the size. A texture with alpha stays a PNG",
            "webp": "Smaller still, for readers that know it",
        },
    )
    mesh_format: str = option(
        "glb",
        "What is written beside each GLB. This needs Blender",
        choices={"glb": "Nothing", "fbx": "An FBX with its textures", "usd": "A USDZ"},
    )
    show_regions: bool = option(
        False, "Write <stem>_regions.glb, with a named part for each region, instead"
    )

    def check(self) -> None:
        if not (self.examples or self.show_regions):
            raise InputError("There are no examples. Name textured meshes with --examples.")
        if self.mesh_format != "glb" and (self.is_packed or self.texture_format == "webp"):
            raise InputError(
                f"--mesh-format {self.mesh_format} holds one look, in PNG or JPEG. "
                "Leave out --pack, --texture-sets and --texture-format webp."
            )
        if self.is_packed and self.variants * self.size**2 > _MOST_PACKED_TEXELS:
            raise InputError(
                f"At size {self.size}, a pack holds {_MOST_PACKED_TEXELS // self.size**2} looks. "
                "Ask for fewer, or leave out --pack and --texture-sets."
            )

    @property
    def is_packed(self) -> bool:
        return self.pack or self.texture_sets

    def run(self, job: Job) -> "list[TargetResult | str]":
        from patchloom.tools.imagemap.crowd import texture_crowd

        return texture_crowd(self, job)


@dataclasses.dataclass(frozen=True, kw_only=True)
class DepthMapRequest(DepthMapOptions, Request[None]):
    """Colour a depth map from depth maps with pictures."""

    command = "imagemap-depth"
    label = "Image-Map from Depth"
    page = "image-maps"

    depth: Path = argument(
        "DEPTH", "Zero, or a render's sky, is the background", is_positional=True
    )
    example: Sequence[tuple[Path, Path]] = argument(
        "DEPTH IMAGE",
        "A depth map and its picture, for each example",
        parse=lambda *words: tuple(map(Path, words)),
        is_list=True,
        is_required=True,
    )
    output: Path = output_argument("OUT", "The picture", is_file=True)
    sources: Path | None = argument(
        "MAP", "Also write each pixel's example, as a colour", role="output"
    )
    near_is_white: bool = option(False, "In all the depth maps")

    def run(self, job: Job) -> None:
        from patchloom.tools.imagemap.depth_map import colour_depth_map

        colour_depth_map(self, job)
