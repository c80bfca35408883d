import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import trimesh

from patchloom import InputError, Mesh, read_mesh, write_image, write_mesh
from samples.fish import example

OBJ = """mtllib my skin.mtl
v 0 0 0
v 1 0 0
v 1 1 0
v 0 1 0.5
vt 0 0
vt 1 0
vt 1 1
vt 0 1
usemtl peau é
f 1/1 2/2 -2/-2 -1/-1
"""
MTL = "newmtl peau é\nKd 1 1 1\nPr 0.25\nmap_Kd -s 1 1 1 C:\\art\\My Skin.PNG\n"
PLY = """ply
format ascii 1.0
element vertex 4
property float x
property float y
property float z
property uchar red
property uchar green
property uchar blue
element face 1
property list uchar int vertex_indices
end_header
0 0 0 255 0 0
1 0 0 255 0 0
1 1 0 255 0 0
0 1 0.5 0 0 255
4 0 1 2 3
"""
CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.5]])[[[0, 1, 2], [0, 2, 3]]]
PICTURE = np.arange(48, dtype=np.uint8).reshape(4, 4, 3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("newline", "space"), [("\n", " "), ("\r\n", " \t")])
def test_text_files_are_read_however_they_were_saved(encoding, newline, space):
    for name, text in (("a.OBJ", OBJ), ("my skin.mtl", MTL), ("a.ply", PLY)):
        Path(name).write_text(text.replace(" 0", f"{space}0"), encoding, newline=newline)
    write_image("my skin.png", PICTURE)
    [obj], [ply] = read_mesh("a.OBJ").parts, read_mesh("a.ply").parts
    assert np.array_equal(obj.corners, CORNERS) and np.array_equal(obj.uv, CORNERS[..., :2])
    assert np.array_equal(obj.maps["colour"], PICTURE) and obj.maps["roughness"] == 0.25
    assert np.array_equal(ply.corners, CORNERS) and np.allclose(ply.tints[1, 2], (0, 0, 1))


@pytest.mark.parametrize(
    ("name", "kind"), [("a.stl", "stl"), ("a.stl", "stl_ascii"), ("a.ply", "ply")]
)
def test_files_from_another_writer(name, kind):
    box = trimesh.creation.box()
    box.export(name, kind)
    assert np.allclose(read_mesh(name).corners, box.triangles)


def test_a_glb_comes_back_with_every_map_and_another_reader_agrees():
    [part] = example("perch").parts
    colour = part.maps["colour"]
    maps = {
        name: colour[..., [n % 3]] for n, name in enumerate(("alpha", "roughness", "occlusion"))
    }
    maps |= {"colour": colour, "normal": colour[::-1], "emission": colour[:, ::-1]}
    write_mesh("a.glb", Mesh([dataclasses.replace(part, maps=maps)]))
    [back], theirs = read_mesh("a.glb").parts, trimesh.load("a.glb", force="mesh", process=False)
    assert np.allclose(back.corners, part.corners, atol=1e-6)
    assert np.allclose(back.uv, part.uv, atol=1e-6)
    assert all(np.array_equal(back.maps[name], maps[name]) for name in maps)
    assert np.allclose(theirs.visual.uv[theirs.faces], part.uv, atol=1e-6)


def test_a_missing_texture_matters_only_to_an_example():
    Path("a.obj").write_text(OBJ, "utf-8")
    Path("my skin.mtl").write_text(MTL, "utf-8")
    with pytest.raises(InputError, match=r"My Skin\.PNG, is missing"):
        read_mesh("a.obj")
    assert np.array_equal(read_mesh("a.obj", painted=False).corners, CORNERS)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\n", "no faces"),
        ("a.obj", "v nan 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "NaN"),
        ("a.obj", "v 0 0 0\nf 1 2 3\n", "damaged"),
        ("a.glb", "glTF", "damaged"),
        ("a.ply", PLY[:90], "damaged"),
        ("a.stl", "", "no faces"),
        ("a.fbx", "", "reads meshes from"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(name, text, message):
    Path(name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_mesh(name)


@pytest.mark.parametrize(
    ("mode", "faces"), [(5, [[0, 1, 2], [1, 3, 2]]), (6, [[1, 2, 0], [2, 3, 0]])]
)
def test_strips_and_fans_of_normalized_positions_in_padded_rows(mode, faces):
    rows = np.array(
        [[0, 0, 0, 9], [32767, 0, 0, 9], [0, -32768, 0, 9], [32767, -32767, 0, 9]], "<i2"
    )
    Path("a.bin").write_bytes(rows.tobytes())
    accessor = {
        "bufferView": 0,
        "componentType": 5122,
        "normalized": True,
        "count": 4,
        "type": "VEC3",
    }
    tree = {
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "mode": mode}]}],
        "accessors": [accessor],
        "bufferViews": [{"buffer": 0, "byteLength": 32, "byteStride": 8}],
        "buffers": [{"uri": "a.bin", "byteLength": 32}],
    }
    Path("a.gltf").write_text(json.dumps(tree))
    points = np.array([[0, 0, 0], [1, 0, 0], [0, -1, 0], [1, -1, 0]])
    assert np.array_equal(read_mesh("a.gltf").corners, points[faces])
