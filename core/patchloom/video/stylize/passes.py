"""A renderer's passes as a frame's motion and guides."""

from collections.abc import Mapping

import numpy as np

from patchloom.video.frames import Frame

_NORMAL_WEIGHT = 1.0
_DEPTH_WEIGHT = 0.3
_OBJECT_WEIGHT = 2.0
_DEPTH_OCTAVES = 16
"""Around a distance of 1, the guide tells so many apart."""
_GOLDEN = (5**0.5 - 1) / 2


def add_passes(frame: Frame, passes: Mapping[str, np.ndarray]) -> Frame:
    """`passes` are as `read_passes` gives them."""
    guides = list(frame.guides)
    if "normal" in passes:
        guides.append((passes["normal"] / 2 + 0.5, _NORMAL_WEIGHT))
    if "depth" in passes:
        guides.append((np.log2(passes["depth"].clip(1e-6)) / _DEPTH_OCTAVES + 0.5, _DEPTH_WEIGHT))
    if "object" in passes:
        guides.append((passes["object"] * _GOLDEN % 1, _OBJECT_WEIGHT))
    motion = None
    if "vector" in passes and passes["vector"].any():
        # Blender's Y points up, and both of its vectors point back in time.
        vectors = passes["vector"] * np.array([1, -1, -1, 1], np.float32)
        motion = vectors[..., :2].copy(), vectors[..., 2:].copy()
    return frame._replace(guides=tuple(guides), motion=motion)
