"""Extracting a 2D skeleton as the shortest-path tree (Dijkstra) from the root to every pixel.

Paths are cheap along the medial axis, so they follow the branches that show. Foliage costs more,
and noise makes the paths through it fork as branches would.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from patchloom.tree.silhouette import Silhouette, Trunk

_TWIG = 3e-4
"""A pixel is on a limb if it carries this share of the square that the picture fits in."""
_GAP_COST = 12.0
"""Of a path's step over an empty pixel. It is finite, so that loose twigs get a parent."""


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
    clearance
        The distance to the outline.
    foliage
        From 0 to 1: how deep in foliage a pixel is.
    """

    parents: np.ndarray
    loads: np.ndarray
    limbs: list[np.ndarray]
    owners: np.ndarray
    radii: np.ndarray
    clearance: np.ndarray
    foliage: np.ndarray


def extract_skeleton(silhouette: Silhouette, trunk: Trunk, rng: np.random.Generator) -> Skeleton:
    alpha = silhouette.alpha
    size = max(silhouette.alpha.shape)
    solid = np.pad(alpha > 0.5, ((1, 1), (0, 1)))
    clearance = np.maximum(ndimage.distance_transform_edt(solid)[1:-1, :-1] - 0.5, alpha / 2)
    coverage = ndimage.gaussian_filter(alpha, size / 40 + trunk.radius / 2, mode="constant")
    foliage = np.clip((coverage - 0.45) / 0.35, 0, 1)
    foliage[:, : len(trunk.middles)] = 0
    # Branches or fronds that merely crowd at the middle of an open crown are no foliage.
    crown = alpha[:, len(trunk.middles) :].sum() + 1e-9
    foliage *= np.clip(((foliage * alpha).sum() / crown - 0.5) / 0.15, 0, 1)
    noise = ndimage.gaussian_filter(rng.normal(size=alpha.shape), size / 160)
    costs = (
        np.exp(foliage * (1 + noise / noise.std()))
        / (np.minimum(clearance, 1.5 * trunk.radius) + 0.3) ** 1.5
    )
    costs = np.where(alpha > 0.02, costs, _GAP_COST).ravel()

    root = round(trunk.middles[0]) * alpha.shape[1]
    distances, parents = dijkstra(_graph(costs, alpha.shape), False, root, return_predecessors=True)
    order = np.argsort(distances, kind="stable")
    parents[root] = root
    loads = alpha.ravel().tolist()
    counts = (alpha > 0.02).ravel().astype(int).tolist()
    above = parents.tolist()
    for pixel in order[:0:-1].tolist():
        loads[above[pixel]] += loads[pixel]
        counts[above[pixel]] += counts[pixel]
    load = np.array(loads)
    on_limb = counts >= np.minimum(2 + _TWIG * size**2 * (0.25 + foliage.ravel()), counts[root])
    owners = nearest_ancestor(on_limb, parents)

    # Branches share out the trunk's cross-section, as far as the outline has room for them.
    pipe_radii = trunk.radius * np.minimum(load / max(crown, 0.3 * load[root]), 1) ** 0.5
    limbs = _limbs(order[on_limb[order]], parents, load)
    bare = limbs[0][limbs[0] % alpha.shape[1] < len(trunk.middles)]
    pipe_radii[bare] = np.inf
    radii = np.where(on_limb, np.minimum(clearance.ravel(), pipe_radii), 0)
    return Skeleton(parents, load, limbs, owners, radii, clearance.ravel(), foliage.ravel())


def nearest_ancestor(marked: np.ndarray, parents: np.ndarray) -> np.ndarray:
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
    main_children = dict(zip(parents[by_load].tolist(), by_load.tolist(), strict=True))
    limbs = []
    for pixel in pixels[np.argsort(-loads[pixels], kind="stable")].tolist():
        if main_children.get(int(parents[pixel])) != pixel:
            limb = [pixel]
            while limb[-1] in main_children:
                limb.append(main_children[limb[-1]])
            limbs.append(np.array(limb))
    return limbs
