import numpy as np
import pytest

from evaluation.pictures import psnr_on_white
from patchloom import CarveOptions, carve, read_capture, view


@pytest.mark.parametrize("name", ["lego", "bird"])
def test_gloss_is_not_taken_for_a_drift_of_exposure(data, name):
    model = carve(photos := read_capture(data / "captures" / name), CarveOptions(resolution=96))
    for given, kept in zip(photos, model.photos, strict=True):
        assert np.array_equal(given.pixels[given.mask], kept.pixels[given.mask])


def test_the_fox_needs_no_masks(data):
    photos = read_capture(data / "captures/fox", megapixels=2)
    truth = photos.pop(4)
    seen = view(carve(photos, CarveOptions(resolution=96)), truth.camera)
    is_covered = seen[..., 3] > 250
    assert is_covered.mean() > 0.2
    assert psnr_on_white(seen[is_covered], truth.pixels[is_covered]) > 22
