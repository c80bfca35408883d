"""Building the reconstruction domain, and dropping the photos that it contradicts."""

from collections.abc import Sequence

from patchloom.freeview.domain.base import VisualHull
from patchloom.freeview.domain.box import Box
from patchloom.freeview.domain.narrow_band import NarrowBand, fuse_narrow_band
from patchloom.freeview.domain.outliers import find_outlier_views
from patchloom.freeview.domain.visual_hull import make_silhouettes
from patchloom.freeview.model import Photo
from patchloom.freeview.prepare.masks import clear_background, leave_out, require_two
from patchloom.progress import Progress

_PHOTOS_PER_DISSENT = 10
"""One mask in this many may be wrong about a voxel. The fit then decides."""


def domain_from_masks(photos: Sequence[Photo], tolerant: bool) -> tuple[list[Photo], VisualHull]:
    """Return the photos that agree, and their visual hull.

    A `tolerant` hull keeps the voxels that only a few masks would carve.
    """
    silhouettes = make_silhouettes(photos)
    outliers = find_outlier_views(silhouettes)
    for number, fault in sorted(outliers.items()):
        leave_out(photos[number], f"it {fault}. Check its mask and its camera.")
    kept = [number for number in range(len(photos)) if number not in outliers]
    max_dissent = len(kept) // _PHOTOS_PER_DISSENT if tolerant else 0
    hull = VisualHull.of([silhouettes[number] for number in kept], max_dissent)
    return [photos[number] for number in kept], hull


def domain_from_stereo(
    photos: Sequence[Photo], box: Box | None, seed: int, progress: Progress
) -> tuple[list[Photo], NarrowBand]:
    """Return the photos masked by the surface that multi-view stereo finds, and a band about it."""
    band = fuse_narrow_band(photos, box, seed, progress)
    masked = [photo for photo in map(band.mask_photo, photos) if photo.mask.any()]
    require_two(masked)
    return list(map(clear_background, masked)), band
