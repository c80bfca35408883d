"""Which of a host's UV maps can take a texture."""

from collections.abc import Sequence

from patchloom.geometry.meshes.mesh import Part
from patchloom.progress import Progress


def first_usable_layout(parts: Sequence[Part], progress: Progress) -> int | None:
    """Return which part's UVs give each point of its surface a texel of its own."""
    from patchloom.texture.surface.layout import is_one_to_one

    progress("Checking the UV map", 0)
    usable = (n for n, p in enumerate(parts) if p.uv is not None and is_one_to_one(p.corners, p.uv))
    return next(usable, None)
