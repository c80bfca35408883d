"""Trees: `tree`."""

import dataclasses
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from patchloom.errors import InputError
from patchloom.splat_options import SplatFileOptions
from patchloom.tools.request import DerivesNames, Job, Request, argument, output_argument
from patchloom.tree.options import TreeMeshOptions, TreeOptions

if TYPE_CHECKING:
    import numpy as np

    from patchloom.formats.image.reference import ImageRef
    from patchloom.tree.forms.parts import TreePart


class TreeVariant(NamedTuple):
    """A tree in the forms that were asked for."""

    levels: "list[list[TreePart]]"
    limbs: "Sequence[np.ndarray]"
    splats: "dict[str, np.ndarray]"
    file: Path | None
    width: float


@dataclasses.dataclass(frozen=True, kw_only=True)
class TreeRequest(
    DerivesNames, SplatFileOptions, TreeMeshOptions, TreeOptions, Request[list[TreeVariant]]
):
    """Make a tree from one or two pictures: an OpenVDB volume, a mesh or splats."""

    command = "tree"
    label = "Tree"
    page = "trees"
    typical_uses = ("oak.png -o oak.glb",)

    pictures: "Sequence[Path | ImageRef]" = argument(
        "PICTURE", "The tree from -Y, and perhaps from +X", is_positional=True, is_list=True
    )
    output: Path | None = output_argument(
        "OUT", "A volume (.vdb), a mesh with leaf cards (.glb) or splats (.ply, .spz)"
    )
    mask: "Sequence[Path | ImageRef | None]" = argument(
        "MASK", "White on the tree; once for each picture", is_list=True
    )
    strokes: "Path | ImageRef | None" = argument(
        "PICTURE", "The first picture, painted green on the tree and red beside it"
    )
    cutout: Path | None = argument(
        "FILE.png", "Also write the tree as it was cut out", role="output"
    )
    turntable: Path | None = argument(
        "DIR", "Also write unlit views, named by their angle", role=None
    )
    variants: int = 1
    """Each takes the next seed. Several are numbered after `output`."""
    forms: Collection[str] = ()
    """Which of MESH, CURVES and SPLATS are returned."""

    def check(self) -> None:
        if len(self.pictures) > 2:
            raise InputError(
                f"There are {len(self.pictures)} pictures. Give one, or two at right angles."
            )
        if self.mask and len(self.mask) != len(self.pictures):
            raise InputError("Give a mask for each picture, or for none.")
        if "CURVES" in self.forms and self.method != "best":
            raise InputError(f"The method {self.method} finds no branches. Choose best for curves.")

    def find_unused(self) -> dict[str, str]:
        suffix = self.output.suffix.lower() if self.output else ""
        unused = self.find_unused_for(suffix)
        has_mesh = "MESH" in self.forms or (suffix == ".glb" and not self.as_splats)
        return unused if has_mesh else unused | dict.fromkeys(("faces", "lods"), "for a mesh")

    def run(self, job: Job) -> list[TreeVariant]:
        from patchloom.tools.tree.grow import grow_trees

        return grow_trees(self, job)
