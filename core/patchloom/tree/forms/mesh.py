"""A tree as a mesh in levels of detail, of which the last is a billboard."""

import dataclasses

import numpy as np

from patchloom.geometry.meshes.mesh import Part, normalize
from patchloom.imaging.image import fill_nearest, to_linear, to_srgb
from patchloom.tree.forms.leaf_cards import make_atlas, make_cards, to_albedo
from patchloom.tree.forms.parts import TreePart
from patchloom.tree.forms.tubes import make_tubes
from patchloom.tree.forms.voxel_cards import project_voxels
from patchloom.tree.forms.wind import Wind, measure_bend
from patchloom.tree.model import UP, TreeModel
from patchloom.tree.options import FEWEST_FACES
from patchloom.tree.textures.bark import grow_bark
from patchloom.tree.volume import Tree

_LOD_RATIO = 4
_LEAF_SHARE = 0.62
"""The most of the budget that goes to leaves."""
_MATT = {"roughness": np.array([[[0.8]]], np.float32), "metallic": np.zeros((1, 1, 1), np.float32)}
_WOOD_LIGHT = 0.75, 0.65
"""The share of the sky that reaches bark, on a bare tree and beneath a crown."""
_BILLBOARD_LIGHT = 0.8
_PALEST_WOOD = 0.98
"""The quantile of the wood's colours that the bark gets. Vertex colours can only darken it."""


def make_levels(tree: Tree, faces: int, lods: int = 0) -> list[list[TreePart]]:
    """Return the branches and the leaves with Z up, and then `lods` coarser levels."""
    height = tree.density.shape[2] * tree.spacing
    budgets = [max(faces // _LOD_RATIO**level, FEWEST_FACES) for level in range(max(lods, 1))]
    if tree.model:
        levels = _make_parts(tree.model, height, budgets)
    else:
        levels = [[_bend_whole(project_voxels(tree, most), height)] for most in budgets]
    return [*levels, [_bend_whole(_make_billboard(tree), height)]] if lods else levels


def _make_parts(model: TreeModel, height: float, budgets: list[int]) -> list[list[TreePart]]:
    wind = Wind(model, height)
    colours = to_linear(model.wood.colours) + 1e-4
    palest = np.quantile(colours, _PALEST_WOOD, axis=0)
    palest = np.maximum(palest, np.median(colours[: model.wood.starts[1]], axis=0))
    tints = np.minimum(colours / palest, 1)
    bark = grow_bark(model.bark, to_srgb(palest), model.habit == "palm") | _MATT
    bark["colour"] = to_albedo(bark["colour"], _WOOD_LIGHT[bool(model.leaves)])
    sprays = _to_maps(make_atlas(model.leaves.sprays), model.leaf_light) if model.leaves else {}
    levels = []
    for budget in budgets:
        parts = []
        if model.leaves:
            cards = make_cards(model.leaves, int(_LEAF_SHARE * budget))
            budget -= len(cards.faces)
            vertices, faces, normals, uv, *_ = cards
            part = Part(
                vertices,
                faces,
                uv[faces],
                sprays,
                None,
                normals[faces],
                "Leaves",
                material="Leaves",
            )
            parts.append(TreePart(part, wind.on_leaves(cards)))
        vertices, faces, normals, uv, sources = make_tubes(model.wood, budget, not model.leaves)
        part = Part(
            vertices,
            faces,
            uv[faces],
            bark,
            tints[sources][faces],
            normals[faces],
            "Branches",
            material="Bark",
        )
        levels.append([TreePart(part, wind.on_wood(vertices, sources)), *parts])
    return levels


def _to_maps(picture: np.ndarray, light: float) -> dict[str, np.ndarray]:
    return {"colour": to_albedo(picture[..., :3], light), "alpha": picture[..., 3:], **_MATT}


def _bend_whole(part: Part, height: float) -> TreePart:
    part = dataclasses.replace(part, maps={**part.maps, **_MATT})
    return TreePart(part, np.pad(measure_bend(part.vertices, height)[:, None], ((0, 0), (0, 3))))


def _make_billboard(tree: Tree) -> Part:
    """Return two crossed quads that show the volume's front and side."""
    width, _, height = tree.density.shape
    views = [tree.picture(azimuth) for azimuth in (0, 90)]
    margin = (views[0].shape[1] - width) // 2
    picture = np.hstack([view[:, margin : margin + width] for view in views])
    picture[..., :3] = fill_nearest(picture[..., :3], picture[..., 3] >= picture[..., 3].max() // 4)
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    across, up = ((square - (0.5, 0)) * (width, height) * tree.spacing).T[..., None]
    vertices = np.vstack([across * right + up * UP for right in np.eye(3)[:2]])
    uv = np.vstack([np.add(square, (number, 0)) / (2, 1) for number in (0, 1)])
    faces = np.array([[0, 1, 2], [0, 2, 3], [4, 5, 6], [4, 6, 7]])
    normals = normalize(np.repeat([(0, -1, 0.6), (1, 0, 0.6)], 4, axis=0))
    maps = _to_maps(picture, _BILLBOARD_LIGHT)
    return Part(
        vertices, faces, uv[faces], maps, None, normals[faces], "Billboard", material="Billboard"
    )


def find_alpha_cutoff(alpha: np.ndarray) -> float:
    """Return the threshold at which a distant mip-map covers as much as the picture does.

    Castaño, "Computing alpha mipmaps", 2010, solves the same for each level.
    """
    block = max(min(alpha.shape[:2]) // 128, 1)
    rows, columns = np.array(alpha.shape[:2]) // block
    small = alpha[: rows * block, : columns * block].reshape(rows, block, columns, block)
    means = small.mean(axis=(1, 3)) / 255
    return float(np.quantile(means, 1 - means.mean()).clip(0.1, 0.6))
