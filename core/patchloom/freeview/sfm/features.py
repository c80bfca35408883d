"""SIFT features of a photo, ranked by how useful they are."""

import threading
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

_PEAK_THRESHOLD = 0.003
"""Half of COLMAP's, since objects often have less contrast than what they stand on."""
_LEAST_AREA = 500_000
"""A smaller picture is doubled in size first."""
_CENTRE_SPREAD = 0.3
"""The standard deviation of the preference for the frame's middle, as a share of each side."""
_CELLS = 12
"""Features are spread over this many cells each way."""

_extractors = threading.local()


class Features(NamedTuple):
    """The more useful ones come first."""

    keypoints: np.ndarray
    """float32 `(n, 4)`: x and y in pixels, scale, and orientation in radians."""
    descriptors: np.ndarray
    """uint8 `(n, 128)`."""

    def only(self, chosen: np.ndarray | slice) -> "Features":
        return Features(self.keypoints[chosen], self.descriptors[chosen])


def is_small(grey: Image.Image) -> bool:
    return grey.width * grey.height < _LEAST_AREA


def find_features(pycolmap: Any, grey: Image.Image, most: int, finer: bool = False) -> Features:
    """With `finer`, smaller features are found too, in four times as long."""
    found = _sift(pycolmap, grey, finer or is_small(grey))
    return found.only(_ranking(found.keypoints, grey.size)[:most])


def _sift(pycolmap: Any, grey: Image.Image, doubled: bool) -> Features:
    """An extractor keeps its buffers, and serves one thread."""
    cached = vars(_extractors)
    if doubled not in cached:
        options = pycolmap.FeatureExtractionOptions(num_threads=1, use_gpu=False)
        options.sift.first_octave = -1 if doubled else 0
        options.sift.peak_threshold = _PEAK_THRESHOLD
        options.sift.max_num_features = 30_000
        cached[doubled] = pycolmap.FeatureExtractor.create(options)  # type: ignore[index]
    keypoints, descriptors = cached[doubled].extract_from_uint8_array(np.asarray(grey))  # type: ignore[index]
    return Features(
        pycolmap.keypoints_to_matrix(keypoints).reshape(-1, 4),
        np.array(descriptors.data).reshape(-1, 128),
    )


def _ranking(keypoints: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Take from all cells in turn, large features first, and more often near the middle."""
    places = keypoints[:, :2] / size
    cells = np.ravel_multi_index(tuple((places * _CELLS).astype(int).T), (_CELLS,) * 2, "clip")
    order = np.lexsort((-keypoints[:, 2], cells))
    turns = 1 + np.arange(len(order)) - np.searchsorted(cells[order], cells[order])
    weights = np.exp(-np.square((places[order] - 0.5) / _CENTRE_SPREAD).sum(axis=1) / 2)
    return order[np.argsort(turns / weights, kind="stable")]
