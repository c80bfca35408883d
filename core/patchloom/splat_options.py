"""The options of a file of Gaussian splats, which models and trees share."""

import dataclasses

from patchloom.options import option

SPLAT_SUFFIXES = (".ply", ".spz")


@dataclasses.dataclass(frozen=True, kw_only=True)
class SplatFileOptions:
    up: str = option(
        "auto",
        "The axis that points up in a .ply or .spz",
        choices={
            "auto": "-Y in a .ply, as most viewers expect; +Y in a .spz, as its format says",
            "-y": "As SuperSplat, PlayCanvas and Spark expect",
            "y": "As in glTF",
            "z": "As in Blender: the model's own axes",
        },
    )
    as_splats: bool = option(False, "A .glb holds Gaussian splats, in place of a mesh")

    def writes_splats(self, suffix: str) -> bool:
        return suffix in SPLAT_SUFFIXES or (suffix == ".glb" and self.as_splats)

    def find_unused_for(self, suffix: str) -> dict[str, str]:
        unused = {} if suffix in SPLAT_SUFFIXES else {"up": "for a .ply or .spz"}
        return unused if suffix == ".glb" else unused | {"as_splats": "for a .glb"}
