"""The default method: from pictures to a skeleton with leaves on it."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from patchloom.tree.growth import habit as habits
from patchloom.tree.growth.broadleaf import grow_broadleaf
from patchloom.tree.growth.conifer import grow_conifer
from patchloom.tree.growth.lifting import lift, mirror_boughs
from patchloom.tree.growth.nodes import (
    Nodes,
    colour_by_place,
    colour_by_radius,
    make_trunk,
    to_wood,
)
from patchloom.tree.growth.palm import FROND_ASPECT, find_apex, grow_palm
from patchloom.tree.growth.tracing import trace_branches
from patchloom.tree.growth.views import make_views
from patchloom.tree.model import Leaves, TreeModel
from patchloom.tree.silhouette import Silhouette, Trunk, find_trunk, trim_trunk
from patchloom.tree.textures import blades
from patchloom.tree.textures.bark import unroll_bark
from patchloom.tree.textures.sprays import Sprays, draw_sprays, measure_leaf, paint_sprays

# Lengths are fractions of the tree's size.
_TWIG_GAP = 1 / 80
_SHORTEST_TWIG = 1 / 200
_LIMB_GAP = 1 / 300
_SHORTEST_LIMB = 1 / 16
"""Among leaves, a shorter streak of bark's colour is taken for a shadow."""
_LEAVES_IN_CARD = 5.0
_CARD_SIDES = 1 / 19, 1 / 15
_NEEDLE_CARD = 1 / 14
_OVERHANG = 0.1
"""Of a card's side: by so much, cards reach past where their middles lie."""
_OUTLINE_COVER = 0.4
_FRINGE = 0.3
"""So much of the cover is kept that near to the outline, and beyond it."""
_WOODY = 0.2
"""No leaf is cut from where wood covers more."""
_FIRST_BUD = 0.9
"""Of the bare trunk's height."""
_SHORTEST_TRUNK = 0.03
"""A tree that shows less of it gets `_USUAL_BARK`."""
_USUAL_BARK = (0.27, 0.2, 0.15)
_LEAF_LIGHT = {"broadleaf": (0.7, 0.4), "conifer": (0.55, 0.3), "palm": (0.8, 0.6)}
"""Of an open crown and of an opaque one, as Cycles lights them."""


def grow_model(
    pictures: Sequence[Silhouette], albedo: np.ndarray, habit: str, rng: np.random.Generator
) -> TreeModel:
    """The first picture is the front, and a second the side. `albedo` colours the front."""
    front = pictures[0]
    size = max(front.alpha.shape)
    trunks = [trim_trunk(find_trunk(picture)) for picture in pictures]
    trunk = trunks[0]
    habit = habits.find_habit(front, trunk) if habit == "auto" else habit
    woods, crowns = zip(*map(_part, pictures, trunks, [habit] * 2), strict=False)
    if not crowns[0].any():
        habit = "bare"
    traced = nodes = make_trunk(trunk, front.alpha.shape)
    trunk_count = len(nodes.points)
    if habit in ("bare", "broadleaf"):
        gap, shortest = (
            (_TWIG_GAP, _SHORTEST_TWIG) if habit == "bare" else (_LIMB_GAP, _SHORTEST_LIMB)
        )
        traced = trace_branches(woods[0], trunk, int(gap * size) + 1, shortest * size)
    nodes = lift(traced, trunk_count, make_views(woods, rng), rng)
    has_trunk = habit == "bare" or len(trunk.middles) > _SHORTEST_TRUNK * size
    bark = unroll_bark(front, trunk) if has_trunk else np.full((1, 1, 3), _USUAL_BARK)
    if habit == "bare":
        nodes = mirror_boughs(nodes, rng)
        wood, _ = to_wood(nodes, colour_by_place(nodes, front._replace(colours=albedo)))
        return TreeModel(habit, wood, None, bark, 1.0)

    nodes, grids, anchors, sprays = _grow_leaves(habit, nodes, trunk_count, front, crowns, rng)
    grids[..., 2] = grids[..., 2].clip(0)
    colours = np.broadcast_to(bark.mean(axis=(0, 1)), nodes.points.shape)
    if habit == "broadleaf" and has_trunk:
        colours = colour_by_radius(traced, front, nodes.radii)
    wood, became = to_wood(nodes, colours)
    is_woody = ndimage.uniform_filter(woods[0], size // 50 + 1) > _WOODY
    foliage = Silhouette(crowns[0] * np.where(is_woody | (woods[0] > 0), 0.1, 1), albedo)
    tiles, painted = paint_sprays(sprays, grids, foliage, wood.colours[-1], rng)
    cover = np.average(ndimage.uniform_filter(crowns[0], size // 16 + 1), weights=crowns[0])
    light = float(np.interp(cover, (0.4, 0.9), _LEAF_LIGHT[habit]))
    return TreeModel(habit, wood, Leaves(grids, became[anchors], tiles, painted), bark, light)


def _part(picture: Silhouette, trunk: Trunk, habit: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the alpha of the wood, and that of the foliage."""
    if habit == "bare":
        return picture.alpha, 0 * picture.alpha
    crown = habits.find_crown(picture.alpha, trunk)
    if habit != "broadleaf":
        return picture.alpha - crown, crown
    wood = habits.find_wood(picture, trunk)
    # Wood amid leaves has leaves behind it.
    window = max(crown.shape) // 24 + 1
    leaves = picture.alpha - wood
    around = ndimage.uniform_filter(leaves, window) / (ndimage.uniform_filter(crown, window) + 1e-6)
    return wood, np.where(around > 0.4, crown, leaves)


def _grow_leaves(
    habit: str,
    nodes: Nodes,
    trunk_count: int,
    front: Silhouette,
    crowns: Sequence[np.ndarray],
    rng: np.random.Generator,
) -> tuple[Nodes, np.ndarray, np.ndarray, Sprays]:
    size = max(front.alpha.shape)
    if habit == "palm":
        sprays = draw_sprays(lambda: blades.make_frond(FROND_ASPECT, rng), FROND_ASPECT)
        across, up = find_apex(crowns[0])[0]
        apex = np.array([across - len(front.alpha) / 2, 0, up])
        return *grow_palm(nodes, apex, make_views(crowns, rng), sprays.coverage, rng), sprays
    if habit == "conifer":
        sprays = draw_sprays(lambda: blades.make_needles(rng), 1)
        views = make_views(crowns, rng)
        return *grow_conifer(nodes, views, _NEEDLE_CARD * size, sprays.coverage, rng), sprays
    leaf = measure_leaf(Silhouette(crowns[0], front.colours))
    side = float(np.clip(_LEAVES_IN_CARD * leaf, *np.multiply(_CARD_SIDES, size)))
    sprays = draw_sprays(lambda: blades.make_leaves(leaf / side, rng), 1)
    reach = int(_OVERHANG * side)
    inner = []
    for crown in crowns:
        window = 4 * reach + 1
        is_solid = ndimage.uniform_filter(crown, window) > _OUTLINE_COVER
        inside = ndimage.minimum_filter(ndimage.binary_fill_holes(is_solid), 2 * reach + 1)
        inner.append(ndimage.uniform_filter(crown, reach + 1) * np.where(inside, 1, _FRINGE))
    views = make_views(inner, rng)
    first_bud = int(_FIRST_BUD * (trunk_count - 1))
    return *grow_broadleaf(nodes, first_bud, views, side, sprays.coverage, rng), sprays
