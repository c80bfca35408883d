"""What can be chosen about a tree, and about a texture from Gram matrices."""

import dataclasses

from patchloom.options import check, document_options, option, seed_option

FEWEST_FACES = 100
USUAL_FACES = 30_000


@document_options
@dataclasses.dataclass(frozen=True, kw_only=True)
class TreeOptions:
    """How `grow_tree` makes a tree.

    Examples
    --------
    >>> TreeOptions(height=12).resolution
    256
    """

    height: float = option(
        8.0, "From the root to the top, in metres", unit="metres", low=0.001, high=10000
    )
    resolution: int = option(256, "Voxels along the tree's longest side", low=16, high=512)
    method: str = option(
        "best",
        "How the volume is made",
        choices={
            "best": "Branches and leaves in the picture's own colours",
            "okabe": "Make every view's texture like the picture's (Okabe); slow",
            "tomography": "Least squares; right from two sides, and fog from the others",
        },
    )
    habit: str = option(
        "auto",
        "The kind of tree",
        choices={
            "auto": "Tell it from the picture",
            "broadleaf": "Limbs that fork, and sprays of leaves",
            "bare": "Branches and twigs alone",
            "conifer": "Whorls of boughs around one leader, with needles",
            "palm": "Fronds at the top of one stem",
        },
        methods=("best",),
    )
    seed: int = seed_option(methods=("best", "okabe"))
    light: str = option(
        "remove",
        "What becomes of the picture's sun and shade",
        choices={
            "remove": "Take them out, so that the tree takes the scene's light from any side",
            "keep": "Leave them baked into the colours",
        },
    )

    def __post_init__(self) -> None:
        check(self)


@dataclasses.dataclass(frozen=True, kw_only=True)
class TreeMeshOptions:
    """How a tree becomes a mesh."""

    faces: int = option(
        USUAL_FACES, "The most triangles that a mesh has", low=FEWEST_FACES, high=1_000_000
    )
    lods: int = option(
        0,
        "Further levels of detail, each with a quarter of the triangles. The last is a billboard",
        low=0,
        high=6,
    )


@document_options
@dataclasses.dataclass(frozen=True, kw_only=True)
class GramOptions:
    """How `gram_texture` makes a texture.

    Examples
    --------
    >>> GramOptions(filters=32).seed
    0
    """

    patch: int = option(
        7, "The width of a filter, in pixels", unit="pixels", low=3, high=31, odd=True
    )
    filters: int = option(128, "How many filters are learnt", low=1, high=1024)
    iterations: int = option(200, "Steps of descent", low=1, high=10000)
    seed: int = seed_option()

    def __post_init__(self) -> None:
        check(self)
