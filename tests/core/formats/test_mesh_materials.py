"""What glTF and MTL say of a surface, against values worked out from their specifications."""

import io
from pathlib import Path

import DracoPy
import numpy as np
import pytest
from PIL import Image

import icc
from khronos import validation_errors
from patchloom import InputError, InputWarning, read_mesh, write_image, write_mesh
from patchloom.cli import main
from patchloom.formats.image.png import encode_png
from patchloom.formats.mesh.gltf_data import VERTICES, Gltf
from patchloom.formats.mesh.gltf_loading import load_gltf
from patchloom.imagemap.painting.material_sampler import MaterialSampler, channel_layout
from samples.fish import example

pytestmark = pytest.mark.filterwarnings("error::patchloom.InputWarning")

POINTS = np.float32([[0, 0, 0], [1, 0, 0], [0, 1, 0]])
RAMP = np.uint8([[[level] * 4 for level in (20, 80, 140, 200)]])
"""Texel centres are at U = 1/8, 3/8, 5/8 and 7/8."""
TEXTURE = {"index": 0}
BASE = {"pbrMetallicRoughness": {"baseColorTexture": TEXTURE}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def triangle(material=BASE, uvs=((0.125, 0.375, 0.875),), picture=None, **sampler):
    """Each UV set is given by the U of the three corners."""
    gltf = Gltf({"asset": {"version": "2.0"}, "nodes": [{"mesh": 0}], "materials": [material]}, [])
    attributes = {"POSITION": gltf.add_accessor(POINTS, VERTICES, bounds=True)}
    for number, us in enumerate(uvs):
        uv = np.float32([us, (0.5, 0.5, 0.6)]).T
        attributes[f"TEXCOORD_{number}"] = gltf.add_accessor(uv, VERTICES)
    gltf.add("meshes", {"primitives": [{"attributes": attributes, "material": 0}]})
    view = gltf.add_view(picture or encode_png(RAMP))
    image = gltf.add("images", {"bufferView": view, "mimeType": "image/png"})
    gltf.add("textures", {"source": image, "sampler": gltf.add("samplers", sampler)})
    return gltf


def read(gltf):
    Path("a.glb").write_bytes(gltf.to_glb())
    return read_mesh("a.glb")


def at_corners(mesh, name):
    """Return what an image-map takes from an example, which must survive writing the mesh."""
    write_mesh("again.glb", mesh)
    first, again = (
        255
        * MaterialSampler(one, 4096).read(
            np.zeros(3, int), np.eye(3, dtype="f4"), channel_layout([name])
        )[:, 0]
        for one in (mesh, read_mesh("again.glb"))
    )
    np.testing.assert_allclose(first, again, atol=1)
    return pytest.approx(first.tolist(), abs=1)


@pytest.mark.parametrize(
    ("sampler", "expected"),
    [
        ({}, [200, 20, 110]),
        ({"wrapS": 33071}, [20, 200, 200]),
        ({"wrapS": 33648}, [20, 200, 20]),
        ({"wrapT": 33071}, [200, 20, 110]),
        ({"magFilter": 9728}, [200, 20, 20]),
    ],
)
def test_wrap_modes_and_the_nearest_filter(sampler, expected):
    assert at_corners(read(triangle(uvs=[(-0.125, 1.125, 2)], **sampler)), "colour") == expected


def test_each_map_has_its_own_uv_set_and_transform():
    moved = TEXTURE | {"extensions": {"KHR_texture_transform": {"offset": [0.25, 0]}}}
    material = BASE | {"occlusionTexture": TEXTURE | {"texCoord": 1}}
    material |= {"emissiveTexture": moved, "emissiveFactor": [1, 1, 1]}
    mesh = read(triangle(material, [(0.125, 0.375, 0.875), (0.875, 0.625, 0.125)]))
    assert at_corners(mesh, "colour") == [20, 80, 200]
    assert at_corners(mesh, "occlusion") == [200, 140, 20]
    assert at_corners(mesh, "emission") == [80, 140, 20]
    assert validation_errors("again.glb") == []


@pytest.mark.parametrize(
    ("settings", "name", "expected"),
    [
        ({"alphaMode": "MASK"}, "alpha", [0, 0, 255]),
        ({"alphaMode": "MASK", "alphaCutoff": 0.1}, "alpha", [0, 255, 255]),
        ({"alphaMode": "BLEND"}, "alpha", [20, 80, 200]),
        ({"alphaCutoff": 0.9}, "alpha", [255, 255, 255]),
        ({"occlusionTexture": TEXTURE | {"strength": 0.5}}, "occlusion", [137.5, 167.5, 227.5]),
    ],
)
def test_alpha_modes_and_strengths(settings, name, expected):
    assert at_corners(read(triangle(BASE | settings)), name) == expected


def test_a_normal_maps_scale_flattens_it():
    leaning = encode_png(np.uint8([[[204, 128, 230]]]))
    [part] = read(triangle({"normalTexture": TEXTURE | {"scale": 0.5}}, picture=leaning)).parts
    np.testing.assert_allclose(part.maps["normal"][0, 0], (172, 128, 247), atol=1)


def test_a_textures_colour_profile_is_ignored_as_gltf_says():
    Image.new("RGB", (1, 1), (200, 90, 60)).save(
        file := io.BytesIO(), "PNG", icc_profile=icc.display_p3()
    )
    assert read(triangle(picture=file.getvalue())).parts[0].maps["colour"].tolist() == [
        [[200, 90, 60]]
    ]


def test_what_cannot_be_represented_is_named_but_not_for_a_target():
    extensions = {"KHR_materials_sheen": {"sheenColorFactor": [1, 0, 0]}, "KHR_materials_ior": {}}
    gltf = triangle(BASE | {"extensions": extensions})
    primitives = gltf.tree["meshes"][0]["primitives"]
    with pytest.warns(InputWarning, match=r"a\.glb: Patchloom leaves out KHR_materials_sheen\.$"):
        read(gltf)
    read_mesh("a.glb", painted=False)
    primitives.append(primitives[0] | {"mode": 1})
    gltf.tree["extensionsRequired"] = ["ACME_displacement"]
    with pytest.warns(
        InputWarning, match="ACME_displacement, KHR_materials_sheen, points and lines"
    ):
        read(gltf)


def test_gpu_instances_are_placed_below_their_node_and_hidden_nodes_are_not():
    gltf = triangle()
    columns = {
        "TRANSLATION": [[0, 0, 0], [5, 0, 0]],
        "ROTATION": [[0, 0, 0, 1], [0, 0, 0.5**0.5, 0.5**0.5]],
        "SCALE": [[1, 1, 1], [3, 3, 3]],
    }
    attributes = {k: gltf.add_accessor(np.float32(rows), VERTICES) for k, rows in columns.items()}
    instancing = {"EXT_mesh_gpu_instancing": {"attributes": attributes}}
    gltf.tree["nodes"] = [
        {"mesh": 0, "scale": [2, 2, 2], "extensions": instancing},
        {"mesh": 0, "extensions": {"KHR_node_visibility": {"visible": False}}},
    ]
    expected = [2 * POINTS, [[10, 0, 0], [10, 6, 0], [4, 0, 0]]]
    np.testing.assert_allclose(read(gltf).corners, expected, atol=1e-5)


def write_draco(name, cut=None):
    [part] = example("perch").parts
    data = DracoPy.encode(part.vertices, part.faces, quantization_bits=16, preserve_order=True)
    gltf = Gltf({"asset": {"version": "2.0"}, "nodes": [{"mesh": 0}]}, [])
    gltf.tree["extensionsUsed"] = gltf.tree["extensionsRequired"] = ["KHR_draco_mesh_compression"]
    gltf.add("accessors", {"componentType": 5126, "type": "VEC3", "count": len(part.vertices)})
    draco = {"bufferView": gltf.add_view(data[:cut]), "attributes": {"POSITION": 0}}
    primitive = {"attributes": {"POSITION": 0}, "extensions": {"KHR_draco_mesh_compression": draco}}
    gltf.add("meshes", {"primitives": [primitive]})
    Path(name).write_bytes(gltf.to_glb())
    return part


def test_draco_is_read_and_a_target_comes_back_uncompressed():
    part = write_draco("a.glb")
    write_mesh("perch.glb", example("perch"))
    line = "imagemap a.glb --examples perch.glb --size 64 --workers 1 -o out"
    assert main(line.split()) == 0
    for name in ("a.glb", "out/a.glb"):
        np.testing.assert_allclose(read_mesh(name).corners, part.corners, atol=1e-3)
    assert b"draco" not in Path("out/a.glb").read_bytes() and validation_errors("out/a.glb") == []
    write_draco("a.glb", cut=300)
    with pytest.raises(InputError, match=r"a\.glb: .*Draco"):
        read_mesh("a.glb")


def test_a_published_meshopt_person_is_an_example_and_a_target(data):
    original = data / "faults/meshopt.glb"
    assert (
        main(["imagemap", str(original), "--examples", str(original), "--size", "64", "-o", "out"])
        == 0
    )
    before, after = read_mesh(original), read_mesh("out/meshopt.glb")
    assert np.ptp(before.corners[..., 1]) == pytest.approx(1.8, abs=0.05)
    np.testing.assert_allclose(after.corners, before.corners, atol=1e-5)
    assert (
        "EXT_meshopt_compression" not in load_gltf(Path("out/meshopt.glb")).tree["extensionsUsed"]
    )
    assert validation_errors("out/meshopt.glb") == []


def read_obj(*statements, header=""):
    write_image("ramp.png", RAMP[..., :3])
    Path("a.mtl").write_text("\n".join([header, "newmtl a", "Kd 1 1 1", *statements]))
    uvs = "vt 0.125 0.5\nvt 0.375 0.5\nvt 0.875 0.6\n"
    Path("a.obj").write_text(
        f"mtllib a.mtl\nusemtl a\nv 0 0 0\nv 1 0 0\nv 0 1 0\n{uvs}f 1/1 2/2 3/3"
    )
    return read_mesh("a.obj")


@pytest.mark.parametrize(
    ("statements", "name", "expected"),
    [
        (["Ns 250"], "roughness", [127.5] * 3),
        (["Ns 250", "Pr 0.2"], "roughness", [51] * 3),
        (["Ns 1000", "map_Ns ramp.png"], "roughness", [183.6, 112.2, 29.2]),
        (["map_Pr ramp.png", "map_Ns ramp.png"], "roughness", [20, 80, 200]),
        (["d 0.4"], "alpha", [102] * 3),
        (["Tr 0.4"], "alpha", [153] * 3),
        (["Tr 1"], "alpha", [255] * 3),
        (["d 0.5", "map_d ramp.png"], "alpha", [10, 40, 100]),
        (["map_Kd -o 0.25 0 0 ramp.png"], "colour", [80, 140, 20]),
        (["map_Kd -s 3 1 -o -0.25 ramp.png"], "colour", [20, 200, 80]),
        (["map_Kd -clamp on -s 3 ramp.png"], "colour", [80, 200, 200]),
        (["map_Kd ramp.png", "map_Pm -o 0.25 ramp.png"], "metallic", [80, 140, 20]),
        (["map_Pm -mm 0.2 0.5 ramp.png"], "metallic", [61, 91, 151]),
    ],
)
def test_mtl_statements_and_options(statements, name, expected):
    assert at_corners(read_obj(*statements), name) == expected


def test_blender_puts_roughness_itself_into_map_ns():
    mesh = read_obj("Ns 250", "map_Ns ramp.png", header="# Blender 4.5.0 MTL File: 'None'")
    assert at_corners(mesh, "roughness") == [20, 80, 200]


def test_mtl_statements_that_are_left_out_are_named():
    with pytest.warns(InputWarning, match=r"a\.mtl: .* Ps, bump maps that hold heights, disp\."):
        read_obj("Ps 0.5", "Pc 0", "bump ramp.png", "disp ramp.png")
