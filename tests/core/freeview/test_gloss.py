import dataclasses

import numpy as np

import dimple
from evaluation.pictures import psnr_on_white
from patchloom import CarveOptions, Photo, ViewOptions, carve, view


def shiny(azimuth, elevation):
    """The ball, redder from +X and bluer from -X."""
    photo = dimple.photograph(dimple.camera(azimuth, elevation, 48))
    tint = 30 * photo.camera.position[0] / 4 * np.array([1, 0, -1, 0])
    return Photo(photo.camera, (photo.pixels + tint).clip(0, 255).astype(np.uint8))


def test_many_photos_teach_a_model_how_its_colour_changes_with_the_view():
    photos = [shiny(137.5 * n, -30 + 2.2 * n) for n in range(40)]
    model = carve(photos, CarveOptions(resolution=32, keep_exposure=True))
    matt = dataclasses.replace(model, volume=dataclasses.replace(model.volume, gloss=None))
    for truth in (shiny(5, 10), shiny(185, 20)):
        glossy, plain = (
            psnr_on_white(view(one, truth.camera, ViewOptions(method="voxels")), truth.pixels)
            for one in (model, matt)
        )
        assert glossy > plain + 1
        assert psnr_on_white(view(model, truth.camera), truth.pixels) > max(glossy, 30)
