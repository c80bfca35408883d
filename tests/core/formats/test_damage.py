"""A damaged or hostile file is read or refused. It never crashes, hangs or runs code."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from damage import READERS, survive, write_samples
from patchloom import InputError, load_model, read_cameras, read_depth, read_image, read_mesh

WORDS = (
    *(b"", b"-1", b"0", b"1e308", b"1e-320", b"nan", b"9" * 30, b"999999999", b"null", b"true"),
    *(b"[]", b"{}", b'""', b"\xff\xff\xff\x7f", b"\xff" * 8, b"\0", b"\n", b"[" * 3000),
)
EDITS = st.tuples(
    st.floats(0, 1),
    st.sampled_from(["overwrite", "insert", "cut", "number"]),
    st.sampled_from(WORDS) | st.binary(min_size=1, max_size=4),
)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    return folder, write_samples(folder)


def edited(data, share, how, word):
    at = int(share * len(data))
    if how == "number":
        return data[:at] + re.sub(rb"-?[\d.]+", lambda _: word, data[at:], count=1)
    return data[:at] + {"overwrite": word + data[at + len(word) :], "insert": word + data[at:]}.get(
        how, b""
    )


@pytest.mark.parametrize("name", READERS)
def test_a_file_is_read_as_it_is_and_read_or_refused_after_any_edit(samples, name):
    folder, valid = samples
    READERS[name](folder / name)

    @settings(max_examples=80)
    @given(st.lists(EDITS, min_size=1, max_size=3))
    def check(edits):
        data = valid[name]
        for edit in edits:
            data = edited(data, *edit)
        survive(folder, name, data)

    check()


class Trap:
    def __init__(self, file):
        self.file = file

    def __reduce__(self):
        return self.file.touch, ()


def test_a_pickle_in_an_array_file_is_never_run(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")], object)
    np.save(tmp_path / "depth.npy", trap)
    np.savez(tmp_path / "model.npz", header=trap)
    for read, name in ((read_depth, "depth.npy"), (load_model, "model.npz")):
        with pytest.raises(InputError, match=name):
            read(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(("name", "cause"), [("a.gltf", "Decimate"), ("a.ply", "no faces")])
def test_a_count_that_the_file_cannot_hold_allocates_nothing(samples, name, cause):
    folder, valid = samples
    hostile = re.sub(rb'("count":|element vertex )\d+', rb"\g<1>90000000000", valid[name])
    (file := folder / f"hostile {name}").write_bytes(hostile)
    with pytest.raises(InputError, match=cause):
        read_mesh(file)


def test_another_version_of_gltf_is_named(samples):
    folder, valid = samples
    (folder / "old.gltf").write_bytes(valid["a.gltf"].replace(b'"2.0"', b'"1.0"'))
    with pytest.raises(InputError, match=r"old\.gltf: this is glTF 1\.0"):
        read_mesh(folder / "old.gltf")


@pytest.mark.parametrize("data", [b"PK\3\4-\0", b"\x93NUMPY\1\0\x08\0{'descr'"])
def test_a_depth_array_that_is_an_archive_or_has_half_a_header_is_refused(tmp_path, data):
    (tmp_path / "a.npy").write_bytes(data)
    with pytest.raises(InputError, match="not a NumPy array"):
        read_depth(tmp_path / "a.npy")


def test_a_photos_name_that_no_file_system_allows_is_refused(tmp_path):
    head = "#name,x,y,alt,heading,pitch,roll,f,px,py,k1,k2,k3,k4,t1,t2"
    (tmp_path / "a.csv").write_text(f"{head}\n{'a' * 300}.jpg,0,0,5,0,0,0,35{',0' * 8}\n")
    with pytest.raises(InputError, match=r"a\.csv.*photos"):
        read_cameras(tmp_path / "a.csv")


def test_a_channels_name_that_is_no_text_is_refused(samples):
    folder, valid = samples
    (file := folder / "named.exr").write_bytes(
        valid["linear.EXR"].replace(b"\0R\0", b"\0\xe2\0", 1)
    )
    with pytest.raises(InputError, match=r"named\.exr.*not UTF-8"):
        read_image(file)


def test_endless_nesting_is_refused(tmp_path):
    (tmp_path / "a.json").write_text('{"frames": ' + "[" * 1_000_000)
    with pytest.raises(InputError, match=r"a\.json.*nest"):
        read_cameras(tmp_path / "a.json")
