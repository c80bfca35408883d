import numpy as np
import pytest

import dimple
from patchloom import CarveOptions, carve, read_capture, view


@pytest.mark.parametrize(("name", "hull_baseline"), [("lego", 17.0), ("bird", 21.4)])
def test_a_draft_model_is_well_above_the_blended_hull(data, name, hull_baseline):
    folder = data / "captures" / name
    model = carve(photos := read_capture(folder), CarveOptions(resolution=96))
    for given, kept in zip(photos, model.photos, strict=True):  # Gloss is no drift of exposure.
        assert np.array_equal(given.pixels[given.mask], kept.pixels[given.mask])
    truths = read_capture(folder / "transforms_test.json")
    scores = [dimple.psnr(view(model, truth.camera), truth.pixels) for truth in truths]
    assert np.mean(scores) > hull_baseline + 3


def test_the_fox_needs_no_masks(data):
    photos = read_capture(data / "captures/fox", megapixels=2)
    truth = photos.pop(4)
    seen = view(carve(photos, CarveOptions(resolution=96)), truth.camera)
    is_covered = seen[..., 3] > 250
    assert is_covered.mean() > 0.2
    assert dimple.psnr(seen[is_covered], truth.pixels[is_covered]) > 22
