"""The options of `carve` and `view`."""

import dataclasses

from patchloom.options import check, document_options, option, seed_option
from patchloom.splat_options import SplatFileOptions

MOST_MEGAPIXELS = 160
"""All the photos of a model together keep no more."""

_SAWADA = ("sawada",)


@document_options
@dataclasses.dataclass(frozen=True, kw_only=True)
class CarveOptions:
    """How `carve` builds a model.

    Examples
    --------
    >>> CarveOptions(resolution=128).method
    'refined'
    """

    method: str = option(
        "refined",
        "How shape and colour are found",
        choices={
            "refined": "Fit opacity and colour to the photos inside the hull",
            "photo-hull": "Carve the voxels on whose colour the photos disagree",
            "visual-hull": "Keep the space that every mask allows",
        },
    )
    kind: str = option(
        "auto",
        "What the photos show",
        choices={
            "auto": "Tell it from the masks, the cameras and the photos",
            "object": "One thing, without its background",
            "place": "A room, a street or a landscape, with all that the photos show",
        },
        methods=("refined",),
    )
    resolution: int = option(
        256,
        "Voxels along the object's longest side; a refined model stops at the photos' own detail",
        low=16,
        high=1024,
    )
    masks: str = option(
        "auto",
        "What tells the object from its background",
        choices={
            "auto": "The photos' own masks; without those all inside the box, or else the subject",
            "none": "Nothing: all that is inside the box is reconstructed",
            "subject": "The object that the cameras look at, whatever masks the photos have",
        },
        numbers=(0, 2, 3),
    )
    tolerance: float = option(
        0.18,
        "How far the photos' colours of a voxel may spread, from 0 to 1, before it is carved",
        low=0.0,
        high=1.0,
        methods=("photo-hull",),
    )
    splats: int = option(
        400_000, "Most Gaussian splats of a place", low=1000, high=20_000_000, methods=("refined",)
    )
    keep_cameras: bool = option(
        False, "Never correct a camera, even one that is a few pixels off", methods=("refined",)
    )
    keep_exposure: bool = option(
        False, "Never even out photos that are brighter or darker", methods=("refined",)
    )
    seed: int = seed_option()

    def __post_init__(self) -> None:
        check(self)


@document_options
@dataclasses.dataclass(frozen=True, kw_only=True)
class ViewOptions:
    """How `view` makes a picture. The defaults for `sawada` are the paper's.

    Examples
    --------
    >>> ViewOptions(method="sawada").patch
    41
    """

    method: str = option(
        "best",
        "How the picture is made",
        choices={
            "best": "The model's render with the detail of every photo that sees each point",
            "voxels": "The model's own render",
            "sawada": "The model's render, rebuilt from patches of the nearest photo",
        },
    )
    patch: int = option(
        41,
        "Width of a patch in pixels, an odd number",
        unit="pixels",
        low=1,
        high=127,
        odd=True,
        methods=_SAWADA,
    )
    propagation: int = option(
        4,
        "Distance in pixels over which matches spread (L)",
        unit="pixels",
        low=1,
        high=32,
        methods=_SAWADA,
    )
    search_radius: int = option(
        100,
        "Radius in pixels of the random search (w)",
        unit="pixels",
        low=1,
        high=16384,
        methods=_SAWADA,
    )
    search_shrink: float = option(
        0.8, "Factor by which that radius shrinks (alpha)", low=0.0, high=0.99, methods=_SAWADA
    )
    stop_rate: float = option(
        0.06, "Update rate at which the passes stop (T)", low=0.0, high=1.0, methods=_SAWADA
    )
    correction_passes: int = option(
        10, "Most initial-correction passes (M)", low=1, high=1000, methods=_SAWADA
    )
    synthesis_passes: int = option(
        30, "Most synthesis passes, should the rate never fall", low=0, high=1000, methods=_SAWADA
    )
    seed: int = seed_option(methods=_SAWADA)

    def __post_init__(self) -> None:
        check(self)


@document_options
@dataclasses.dataclass(frozen=True, kw_only=True)
class ExportOptions(SplatFileOptions):
    """How `export` and `export_mesh` make a mesh or splats.

    Examples
    --------
    >>> ExportOptions(faces=10_000).texture_size
    2048
    """

    faces: int = option(60_000, "Most triangles of a mesh", low=100, high=2_000_000)
    texture_size: int = option(
        2048, "Side of a mesh's texture in pixels", unit="pixels", low=64, high=8192
    )
    light: str = option(
        "remove",
        "What becomes of the photos' light in a mesh",
        choices={
            "remove": "Divide it out, for an ordinary lit material with normal and occlusion maps",
            "keep": "Leave it in the colour, for an unlit material",
        },
    )
    height: float = option(
        0.0, "A mesh's real height; 0 keeps the model's scale", unit="metres", low=0, high=100_000
    )
    origin: str = option(
        "keep",
        "Where a mesh stands",
        choices={
            "keep": "Where the model's cameras see it",
            "base": "Upright, with the middle of its base at the origin",
        },
    )
    lods: int = option(
        0, "Further meshes that share the maps, each with a quarter of the faces", low=0, high=6
    )
    splats: int = option(400_000, "Most Gaussian splats", low=100, high=10_000_000)

    def __post_init__(self) -> None:
        check(self)
