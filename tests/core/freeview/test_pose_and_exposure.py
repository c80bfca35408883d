import dataclasses

import numpy as np

from patchloom import Photo
from patchloom.freeview.fit.pose import refine_pose

POINTS = np.random.default_rng(0).uniform(-0.6, 0.6, (50, 3))


def test_sound_cameras_stay_exactly_where_they_are(photos, model):
    assert all(refine_pose(photo, model.volume) is photo for photo in photos)


def test_a_camera_that_is_off_by_pixels_is_brought_back(photos, model):
    true = photos[3].camera
    wrong = dataclasses.replace(true, centre=(50, 47), focal=(144, 139))
    mended = refine_pose(
        refine_pose(Photo(wrong, photos[3].pixels), model.volume), model.volume
    ).camera
    before, after = (
        np.abs(camera.project(POINTS)[0] - true.project(POINTS)[0]).max()
        for camera in (wrong, mended)
    )
    assert before > 2
    assert after < 0.5
