"""Reading branches into a picture: the cheapest ways from the root to all its pixels.

Ways are cheap along the middle of a shape, so they follow the branches that show. Foliage costs
more, and noise makes the ways through it fork as branches would.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from patchloom.tree.portraits import Portrait, Trunk

_TWIG = 3e-4
"""A pixel is on a limb if it carries this share of the square that the picture fits in."""
_GAP = 12.0


class Skeleton(NamedTuple):
    """Arrays over the flattened picture.

    Attributes
    ----------
    parents
        The next pixel toward the root.
    loads
        The opacity that a pixel carries, its own included.
    limbs
        Runs of pixels from base to tip. A limb comes after the one that it grows from.
    owners
        The first pixel on a limb that is met on the way to the root.
    radii
        Of the wood, on the limbs.
    room
        The distance to the outline.
    leafy
        From 0 to 1: how deep in foliage a pixel is.
    """

    parents: np.ndarray
    loads: np.ndarray
    limbs: list[np.ndarray]
    owners: np.ndarray
    radii: np.ndarray
    room: np.ndarray
    leafy: np.ndarray


def skeleton_of(portrait: Portrait, trunk: Trunk, chance: np.random.Generator) -> Skeleton:
    alpha, size = portrait.alpha, max(portrait.alpha.shape)
    solid = np.pad(alpha > 0.5, ((1, 1), (0, 1)))
    room = np.maximum(ndimage.distance_transform_edt(solid)[1:-1, :-1] - 0.5, alpha / 2)
    cover = ndimage.gaussian_filter(alpha, size / 40 + trunk.radius / 2, mode="constant")
    leafy = np.clip((cover - 0.45) / 0.35, 0, 1)
    leafy[:, : len(trunk.middles)] = 0
    # Branches or fronds that merely crowd at the middle of an open crown are no foliage.
    crown = alpha[:, len(trunk.middles) :].sum() + 1e-9
    leafy *= np.clip(((leafy * alpha).sum() / crown - 0.5) / 0.15, 0, 1)
    noise = ndimage.gaussian_filter(chance.normal(size=alpha.shape), size / 160)
    costs = (
        np.exp(leafy * (1 + noise / noise.std()))
        / (np.minimum(room, 1.5 * trunk.radius) + 0.3) ** 1.5
    )
    costs = np.where(alpha > 0.02, costs, _GAP).ravel()

    root = round(trunk.middles[0]) * alpha.shape[1]
    distances, parents = dijkstra(_graph(costs, alpha.shape), False, root, return_predecessors=True)
    order, parents[root] = np.argsort(distances, kind="stable"), root
    loads, counts = alpha.ravel().tolist(), (alpha > 0.02).ravel().astype(int).tolist()
    above = parents.tolist()
    for pixel in order[:0:-1].tolist():
        loads[above[pixel]] += loads[pixel]
        counts[above[pixel]] += counts[pixel]
    carried = np.array(loads)
    on_limb = counts >= np.minimum(2 + _TWIG * size**2 * (0.25 + leafy.ravel()), counts[root])
    owners = first_met(on_limb, parents)

    # Branches share out the trunk's cross-section, as far as the outline has room for them.
    piped = trunk.radius * np.minimum(carried / max(crown, 0.3 * carried[root]), 1) ** 0.5
    limbs = _limbs(order[on_limb[order]], parents, carried)
    bare = limbs[0][limbs[0] % alpha.shape[1] < len(trunk.middles)]
    piped[bare] = np.inf
    radii = np.where(on_limb, np.minimum(room.ravel(), piped), 0)
    return Skeleton(parents, carried, limbs, owners, radii, room.ravel(), leafy.ravel())


def first_met(marked: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """Return the first marked pixel on each pixel's way to the root, or else the root."""
    found = np.where(marked, np.arange(len(parents)), parents)
    for _ in range(len(found).bit_length()):
        found = found[found]
    return found


def _graph(costs: np.ndarray, shape: tuple[int, ...]) -> sparse.csr_matrix:
    pixels = np.arange(len(costs)).reshape(shape)
    pairs = (
        (pixels[1:], pixels[:-1], 1),
        (pixels[:, 1:], pixels[:, :-1], 1),
        (pixels[1:, 1:], pixels[:-1, :-1], 2**0.5),
        (pixels[1:, :-1], pixels[:-1, 1:], 2**0.5),
    )
    ones = np.concatenate([one.ravel() for one, _, _ in pairs])
    others = np.concatenate([other.ravel() for _, other, _ in pairs])
    lengths = np.concatenate([np.full(one.size, length) for one, _, length in pairs])
    return sparse.csr_matrix(
        (lengths * (costs[ones] + costs[others]), (ones, others)), (len(costs),) * 2
    )


def _limbs(pixels: np.ndarray, parents: np.ndarray, loads: np.ndarray) -> list[np.ndarray]:
    """At a fork, the limb goes on into the child that carries most."""
    by_load = pixels[1:][np.argsort(loads[pixels[1:]], kind="stable")]
    heirs = dict(zip(parents[by_load].tolist(), by_load.tolist(), strict=True))
    limbs = []
    for pixel in pixels[np.argsort(-loads[pixels], kind="stable")].tolist():
        if heirs.get(int(parents[pixel])) != pixel:
            limb = [pixel]
            while limb[-1] in heirs:
                limb.append(heirs[limb[-1]])
            limbs.append(np.array(limb))
    return limbs
