"""Textures: `texture`, `fill` and `material`."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from patchloom.errors import InputError
from patchloom.options import option
from patchloom.texture.options import MOST_VARIANTS, FillOptions, MaterialOptions, TextureOptions
from patchloom.tools.request import (
    DerivesNames,
    Job,
    Request,
    argument,
    output_argument,
    parse_numbers,
)

if TYPE_CHECKING:
    import numpy as np

    from patchloom.geometry.meshes.mesh import Mesh

_ONCE_EACH = "With several examples, give it for each in turn"
_CORNERS = " ".join(["X Y"] * 4)
_CORNERS_HELP = (
    "Straighten a rectangle that was shot at an angle: its top left, top right, bottom right and "
    "bottom left, in pixels"
)
_CARRY_HELP = "Another map to lay out alike, written as <OUT's stem>_<MAP's name>"


@dataclasses.dataclass(frozen=True, eq=False)
class HostPicture:
    """A host's image, with its stored values."""

    name: str
    tiles: "Mapping[int, np.ndarray]"
    """By UDIM number, which is 1001 for a plain image."""
    is_udim: bool = False
    suffix: str = ".png"
    """Of the format in which its result is returned."""
    is_height: bool = False


Picture = Path | HostPicture
Encoded = Any
"""A file's bytes. A map that needs a missing OpenImageIO stays an array."""


class MapsResult(NamedTuple):
    groups: list[dict[int, list[Encoded]] | None]
    """For the request's own maps and then for each of `other_groups`: each tile's new maps."""
    kinds: Sequence[str] = ()
    """On a mesh: whether each map seems to be `colour`, `normal` or `height`."""


class MaterialResult(NamedTuple):
    variants: list[dict[str, Encoded]]
    side: float
    """The tile's, in widths of the photo."""
    mean_colour: "np.ndarray"


def _parse_size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})\s*(?:[xX×]\s*(\d{1,9})\s*)?", text)
    if match is None:
        raise ValueError("write it as 1024x512")
    return int(match[1]), int(match[2] or match[1])


def _parse_guide(source: str, target: str, weight: str) -> tuple[Path, Path, float]:
    try:
        return Path(source), Path(target), float(weight)
    except ValueError:
        raise ValueError(f"the weight {weight!r} is no number") from None


@dataclasses.dataclass(frozen=True, kw_only=True)
class MapsRequest(DerivesNames, Request[MapsResult]):
    """What `texture` and `fill` share: maps that are laid out alike."""

    output: Path | None = output_argument("OUT", "The new picture")
    carry: Sequence[Picture] = ()
    avoid: Sequence[Picture] = ()
    invert_avoid: bool = option(False, "Copy only from the white of the masks to avoid")
    other_groups: Sequence[Sequence[HostPicture]] = ()
    """The maps that a host's material reads through other UVs or at another scale."""

    def find_unused(self) -> dict[str, str]:
        return {} if self.avoid else {"invert_avoid": "with --avoid"}


@dataclasses.dataclass(frozen=True, kw_only=True)
class TextureRequest(TextureOptions, MapsRequest):
    """Grow, tile or guide a texture from examples, flat or over a mesh."""

    command = "texture"
    label = "Make Texture"
    page = "textures"
    typical_uses = (
        "wall.png --guide regions.png plan.png 2 -o guided.png",
        "wall.png --size 256 --mesh ball.glb -o on_mesh.png",
    )

    examples: Sequence[Picture] = argument(
        "SOURCE",
        "Example pictures; or a folder, for a texture from each of its photos",
        is_positional=True,
        is_list=True,
    )
    size: tuple[int | None, int | None] | None = argument(
        "WxH", "By default the target guides', or the example's", parse=_parse_size, role=None
    )
    guide: Sequence[tuple[Picture, Picture, float]] = argument(
        "SOURCE_GUIDE TARGET_GUIDE WEIGHT",
        f"A pair of guides, weighed against the example's 1. {_ONCE_EACH}",
        parse=_parse_guide,
        is_list=True,
    )
    corners: Sequence[Sequence[float]] = argument(
        _CORNERS, f"{_CORNERS_HELP}. {_ONCE_EACH}", parse=parse_numbers, role=None, is_list=True
    )
    carry: Sequence[Picture] = argument("MAP", f"{_CARRY_HELP}. {_ONCE_EACH}", is_list=True)
    avoid: Sequence[Picture] = argument(
        "MASK", f"White is never copied. {_ONCE_EACH}", is_list=True
    )
    mesh: "Path | Mesh | None" = argument("MESH", "Grow over its surface, into its UV layout")
    direction: Sequence[float] | None = argument(
        "X Y Z",
        "On a mesh: where the swatch's top points. By default up, which is Y in glTF and OBJ",
        parse=parse_numbers,
        role=None,
    )
    swatch_width: float = option(
        0.0,
        "On a mesh: the swatch's width in its unit; 0 to go by the scale",
        low=0,
        high=1e30,
        flag="width",
    )
    uv_corners: Sequence[float] | None = None
    """In place of `corners`, for the first example: in UV, which suits each of its tiles."""

    def check(self) -> None:
        if not self.mesh and (self.direction or self.swatch_width):
            raise InputError("--direction and --width are for a mesh. Give one with --mesh.")
        is_square = self.size is None or self.size[0] == self.size[1]
        if self.mesh and (self.guide or self.seamless or not is_square):
            raise InputError("On a mesh, the size must be square, with no --guide or --seamless.")

    def find_unused(self) -> dict[str, str]:
        unused = super().find_unused()
        if not self.guide:
            unused["patch"] = "with --guide, or for an example that is too small for blocks"
        if not self.seamless:
            unused["band"] = "with --seamless"
        return unused

    def run(self, job: Job) -> MapsResult:
        from patchloom.tools.texture.grow import grow_maps

        return grow_maps(self, job)


@dataclasses.dataclass(frozen=True, kw_only=True)
class FillRequest(FillOptions, MapsRequest):
    """Repaint a hole in a picture, from the rest of it or from another."""

    command = "fill"
    label = "Fill Hole"
    page = "textures"
    typical_uses = ("ball.png --mesh ball.glb --mask scratch.png -o mended.png",)

    image: Picture = argument("IMAGE", "The picture with the hole", is_positional=True)
    mask: Picture | None = argument("MASK", "White is filled. By default, what is transparent is")
    source: Picture | None = argument("PICTURE", "Take the patches from this picture")
    line: Picture | None = argument(
        "MASK", "A white stroke along a structure and on through the hole, which it then follows"
    )
    mesh: Path | None = argument("MESH", "Fill across this mesh's UV seams")
    carry: Sequence[Picture] = argument(
        "MAP",
        f"{_CARRY_HELP}. With a source, give the picture's and then the source's",
        is_list=True,
    )
    avoid: Sequence[Picture] = argument(
        "MASK", "White is never copied. With a source, it is the source's", is_list=True
    )
    invert_mask: bool = option(False, "Fill the other part")
    triangles: "np.ndarray | None" = None
    uvs: "Sequence[np.ndarray | None]" = ()
    """A host's mesh, with its UVs for each group. It counts if the hole touches a seam."""

    def check(self) -> None:
        if len(self.avoid) > 1:
            raise InputError("A fill takes one mask to avoid.")
        if self.mesh and (self.source or self.avoid or self.line or self.panorama):
            raise InputError(
                "With --mesh, patches come from about the hole: drop --source and --avoid, "
                "--line and --panorama."
            )

    def run(self, job: Job) -> MapsResult:
        from patchloom.tools.texture.fill import fill_maps

        return fill_maps(self, job)


@dataclasses.dataclass(frozen=True, kw_only=True)
class MaterialRequest(DerivesNames, MaterialOptions, Request[MaterialResult | None]):
    """Make a tiling material from each photo, with estimated height, normals and roughness."""

    command = "material"
    label = "Make Material"
    page = "materials"
    typical_uses = ("wall.png --size 256 --variants 2 -o material",)

    photos: Sequence[Picture] = argument(
        "PHOTO", "Photos or folders", is_positional=True, is_list=True
    )
    output: Path | None = output_argument(
        "OUT", "A folder; or for one photo, a picture's name, to which the suffixes are added"
    )
    corners: Sequence[float] | None = argument(
        _CORNERS, _CORNERS_HELP, parse=parse_numbers, role=None
    )
    variants: int = option(
        1, "So many tiles, which all join one another", low=1, high=MOST_VARIANTS
    )
    uv_corners: Sequence[float] | None = None

    def run(self, job: Job) -> MaterialResult | None:
        from patchloom.tools.texture.material import make_materials

        return make_materials(self, job)
