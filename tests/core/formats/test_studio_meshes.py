"""Meshes that are far out, in strips, too large, or among files that we do not read."""

import dataclasses
import json
import struct
from pathlib import Path

import numpy as np
import pytest

from fishes import OTHER
from khronos import validation_errors
from patchloom import InputError, Mesh, read_mesh, write_mesh
from patchloom.cli import main
from patchloom.formats.mesh.glb_write import to_gltf
from patchloom.formats.mesh.gltf_data import VERTICES
from patchloom.geometry.meshes.mesh import area_vectors
from samples.fish import example, fish


@pytest.fixture(autouse=True)
def perch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_mesh("perch.glb", example("perch"))


def paint(target, *more):
    words = ["imagemap", target, "--examples", "perch.glb", "--size", "32", "--workers", "1"]
    assert main([*words, "-o", "out", *more]) == 0


def tree_of(name):
    data = Path(name).read_bytes()
    return json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])


def test_a_mesh_on_a_map_keeps_its_shape():
    offset = np.array([5e5, 5e6, 300])
    far = Mesh([dataclasses.replace(p, vertices=p.vertices + offset) for p in fish(OTHER).parts])
    write_mesh("far.glb", far)
    paint("far.glb")
    assert np.abs(read_mesh("out/far.glb").corners - far.corners).max() < 1e-5


@pytest.mark.parametrize("form", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_a_plys_strips_face_one_way(form):
    points = [(x, y, 0) for x in range(5) for y in (1, 0)]
    strips = [0, 1, 2, 3, 4, -1, 4, 5, 6, 7, 7, 7, 8, 9]
    header = (
        f"ply\nformat {form} 1.0\nelement vertex 10\nproperty float x\nproperty float y\n"
        "property float z\nelement tristrips 1\nproperty list int int vertex_indices\nend_header\n"
    )
    rows = [*points, (len(strips), *strips)]
    body = "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()
    if form != "ascii":
        body = struct.pack(f"{'>' if 'big' in form else '<'}30f15i", *np.ravel(points), *rows[-1])
    Path("a.ply").write_bytes(header.encode() + body)
    assert area_vectors(read_mesh("a.ply").corners)[:, 2].tolist() == [0.5] * 6


def test_a_folders_other_files_are_named(capsys):
    write_mesh("crowd/carp.glb", fish(OTHER))
    write_mesh("crowd/more/pike.glb", fish(OTHER))
    Path("crowd/textures").mkdir()
    for name in ("a.fbx", "b.usdz", "a.mtl", "textures/a.png", "notes.txt"):
        Path("crowd", name).touch()
    paint("crowd")
    assert "and not a.fbx, b.usdz, more/." in capsys.readouterr().err


def test_a_huge_stl_is_refused_by_its_header():
    count = 20_000_001
    with Path("a.stl").open("wb") as file:
        file.write(bytes(80) + count.to_bytes(4, "little"))
        file.truncate(84 + 50 * count)
    with pytest.raises(InputError, match=r"a\.stl: it has more than 20,000,000 triangles"):
        read_mesh("a.stl")


def test_a_morph_target_of_tangents_and_a_materials_animation_leave_a_valid_file(capsys):
    gltf = to_gltf(example("trout"))
    primitive = next(gltf.primitives())
    count = gltf.tree["accessors"][primitive["attributes"]["POSITION"]]["count"]
    tangents = np.tile(np.float32([1, 0, 0, 1]), (count, 1))
    primitive["attributes"]["TANGENT"] = gltf.add_accessor(tangents, VERTICES)
    primitive["targets"] = [{"TANGENT": gltf.add_accessor(tangents[:, :3], VERTICES)}]
    times = gltf.add_accessor(np.float32([[0], [1]]), VERTICES, bounds=True)
    pointer = {
        "KHR_animation_pointer": {"pointer": "/materials/0/pbrMetallicRoughness/metallicFactor"}
    }
    channel = {"sampler": 0, "target": {"path": "pointer", "extensions": pointer}}
    gltf.add("animations", {"channels": [channel], "samplers": [{"input": times, "output": times}]})
    gltf.tree["extensionsUsed"] = list(pointer)
    Path("a.glb").write_bytes(gltf.to_glb())
    paint("a.glb", "--uvs", "fresh")
    tree = tree_of("out/a.glb")
    made = tree["meshes"][0]["primitives"][0]
    assert made["targets"][0] and made["targets"][0].keys() <= made["attributes"].keys()
    assert "KHR_animation_pointer" not in json.dumps(tree) and "animations" not in tree
    assert "loses the animation" in capsys.readouterr().err
    assert validation_errors(Path("out/a.glb")) == []
