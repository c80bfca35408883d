"""The cameras of Meshroom, Metashape, RealityCapture and LLFF, against those programs' formulas."""

import numpy as np
import pytest

from camera_files import POINTS, POSES, WRITERS, llff, meshroom, metashape, table, xmp
from patchloom import InputError, InputWarning, read_cameras, read_capture


def worst_miss(photos):
    from patchloom.geometry.lens import undistort_image

    misses = []
    for photo in photos:
        spots = undistort_image(photo.pixels, photo.camera)[..., :3] / 255
        found = np.einsum("yxc,ayx->ca", spots, np.indices(spots.shape[:2])[::-1] + 0.5)
        misses.append(found / spots.sum(axis=(0, 1))[:, None] - photo.camera.project(POINTS)[0])
    assert len(misses) == len(POSES)
    return np.abs(misses).max()


@pytest.mark.parametrize(
    ("write", "variant"),
    [
        *((write, ()) for write in WRITERS),
        *((meshroom, [version]) for version in ((1, 0, 0), (1, 2, 12))),
        (xmp, ["division"]),
        (table, [True]),
    ],
)
def test_points_land_where_the_program_puts_them(tmp_path, write, variant):
    file = write(tmp_path, *variant)
    assert worst_miss(read_capture(file)) < 0.15
    assert worst_miss(read_capture(tmp_path)) < 0.15


@pytest.mark.parametrize("write", WRITERS[:-1])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_may_be_saved_again_on_windows(tmp_path, write, encoding):
    file = write(tmp_path)
    file.write_bytes(f"\n{file.read_text('utf-8')}\n".replace("\n", "\r\n").encode(encoding))
    assert worst_miss(read_capture(tmp_path)) < 0.15


@pytest.mark.parametrize("write", WRITERS)
def test_a_cut_off_or_garbled_file_is_named_and_never_crashes(tmp_path, write):
    file = write(tmp_path)
    whole = file.read_bytes()
    file.write_bytes(whole[:-60])
    with pytest.raises(InputError, match=file.name):
        read_capture(file)
    rng = np.random.default_rng(0)
    for _ in range(150):
        at = rng.integers(len(whole))
        patch = rng.choice([b"", b"0", b"x", b'"', b" ", b",", b"nan", b"<", b"[", b"e999", b"\n"])
        file.write_bytes(whole[:at] + patch + whole[at + rng.integers(12) :])
        try:
            assert read_cameras(file, (240, 180))
        except InputError as error:
            assert tmp_path.name in str(error)


def test_photos_that_were_not_aligned_are_named(tmp_path):
    file = metashape(tmp_path)
    text = file.read_text("utf-8").replace(
        "</group>", '<camera sensor_id="0" label="lost"/></group>'
    )
    file.write_text(text, "utf-8")
    with pytest.warns(InputWarning, match="not aligned 1 of the photos, lost"):
        assert len(read_cameras(file)) == 3


def test_llff_with_another_number_of_photos_is_refused(tmp_path):
    llff(tmp_path)
    (tmp_path / "images/é 1.png").unlink()
    with pytest.raises(InputError, match=r"3 cameras, but .* has 2 photos"):
        read_capture(tmp_path)
