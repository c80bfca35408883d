"""A file that is too large is refused by its header or its size, before it is read."""

import struct

import numpy as np
import pytest

import tabletop
from patchloom import InputError, read_cameras, read_capture, read_shot
from patchloom.limits import MAX_CAMERA_FILE_BYTES, require_disk


@pytest.mark.parametrize("name", ["transforms.json", "images.txt"])
def test_a_camera_file_of_too_many_bytes(tmp_path, name):
    (tmp_path / "cameras.txt").write_text("1 PINHOLE 8 6 9 9 4 3\n")
    with (tmp_path / name).open("wb") as file:
        file.truncate(MAX_CAMERA_FILE_BYTES + 1)
    for path in (tmp_path, tmp_path / name):
        with pytest.raises(InputError, match=rf"{name}: it has 4\.0 GiB"):
            read_cameras(path)
    (tmp_path / name).unlink()


def test_a_movie_of_too_many_frames(tmp_path):
    movie = tabletop.write_movie(tmp_path / "a.mp4", [np.zeros((16, 16, 3), np.uint8)])
    data = bytearray(movie.read_bytes())
    struct.pack_into(">I", data, data.rindex(b"stts") + 12, 300_000)
    movie.write_bytes(data)
    for read in (read_capture, lambda path: read_shot(path, depth=path)):
        with pytest.raises(InputError, match=r"a\.mp4: the movie has 300,000 frames"):
            read(movie)


def test_what_does_not_fit_the_disk(tmp_path):
    require_disk(1, tmp_path, "Unpacking")
    with pytest.raises(InputError, match=r"Unpacking needs about .* TMPDIR"):
        require_disk(2**60, tmp_path, "Unpacking")
