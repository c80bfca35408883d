"""Packs, texture sets, casts and check sheets from the command."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from evaluation.meshes import colours, scattered
from khronos import validation_errors
from patchloom import Mesh, read_image, read_mesh, write_mesh
from patchloom.cli import main
from patchloom.formats.image.rgba import decode_texture
from patchloom.formats.mesh.glb_write import read_stamp, read_stamp_fields
from patchloom.formats.mesh.gltf_data import Gltf
from patchloom.formats.mesh.gltf_loading import load_gltf
from patchloom.formats.mesh.gltf_materials import read_material
from patchloom.formats.mesh.gltf_read import Document
from patchloom.formats.mesh.gltf_tinting import TintedMaterials
from rigged import write_rigged
from samples.fish import example
from samples.people import person


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_mesh("examples/Plum.glb", person("Plum"))
    write_rigged("a b.gltf")


def run(more):
    return main(
        shlex.split(f"imagemap 'a b.gltf' {more} --examples examples --size 128 --workers 1")
    )


def look_of(path, name):
    document = Document(Path(path), painted=True)
    document.choose_variant(name)
    mesh = Mesh([placed.part for placed in document.parts()])
    return colours(mesh, *scattered(mesh, 3000))


def test_a_pack_holds_the_mesh_once_and_the_looks_of_single_files():
    assert run("-o single --variants 3") == 0
    assert run("-o pack --variants 3 --pack") == 0
    assert run("-o webp --variants 3 --pack --texture-format webp") == 0
    single = load_gltf(Path("single/a b_1.glb")).tree
    for path, kind in (("pack/a b.glb", "image/jpeg"), ("webp/a b.glb", "image/webp")):
        tree = load_gltf(Path(path)).tree
        assert validation_errors(Path(path)) == []
        assert {image["mimeType"] for image in tree["images"]} == {kind}
        assert all(
            len(tree[key]) == len(single[key]) for key in ("accessors", "skins", "animations")
        )
        for name in ("a b_1", "a b_2", "a b_3"):
            assert np.abs(look_of(path, name) - look_of(f"single/{name}.glb", name)).mean() < 0.03
    assert np.abs(look_of(path, "a b_2") - look_of(path, "a b_3")).mean() > 0.06


def test_texture_sets_lie_beside_the_mesh_come_back_and_spare_other_files(capsys):
    assert run("-o out --variants 2 --texture-sets") == 0
    picture = Path("out/a b_2_colour.png")
    data = picture.read_bytes()
    assert data not in Path("out/a b.glb").read_bytes()
    assert np.abs(look_of("out/a b.glb", "a b_1") - look_of("out/a b.glb", "a b_2")).mean() > 0.06
    picture.unlink()
    assert run("-o out --variants 2 --texture-sets") == 0 and picture.read_bytes() == data
    picture.write_bytes(b"mine")
    assert run("-o out --variants 2 --texture-sets --seed 1") == 2
    assert picture.read_bytes() == b"mine" and "--overwrite" in capsys.readouterr().err


def test_shape_keys_are_stored_sparsely_and_read_the_same():
    gltf = Gltf({}, [])
    values = np.zeros((1000, 3), np.float32)
    values[[3, 900]] = 1.5
    gltf.make_sparse(gltf.add_accessor(values, 34962))
    gltf.prune_views()
    assert sum(map(len, gltf.views)) < 50 and np.array_equal(gltf.raw(0), values)


def test_hair_of_other_colours_shares_one_picture():
    rng = np.random.default_rng(0)
    shades, alpha = (
        rng.uniform(0.5, 1, (64, 64, 1)),
        rng.integers(2, size=(64, 64, 1), dtype="u1") * 255,
    )
    looks = [np.uint8(shades * colour) for colour in ((60, 40, 30), (200, 160, 90), (40, 40, 40))]
    gltf = Gltf({}, [])
    tinted = TintedMaterials(gltf, "jpeg")
    for colour in (looks[1], *looks):
        number = tinted.add({"colour": colour, "alpha": alpha}, "")
        material = gltf.tree["materials"][number]
        maps = read_material(material, lambda n: decode_texture(gltf.views[n], "")).maps
        assert np.abs(maps["colour"] - colour.astype(int)).mean() < 4
        assert np.array_equal(maps["alpha"], alpha)
    assert len(gltf.views) == 1


def test_the_sheet_puts_a_misfit_first_also_on_a_resumed_run():
    write_mesh("z.glb", example("perch"))
    Path("cast.json").write_text(json.dumps({"top": ["#ff00ff"]}), "utf-8-sig")
    assert run("z.glb -o out --cast cast.json") == 0
    assert run("z.glb -o out --cast cast.json --sheet sheet.png") == 0
    assert read_stamp_fields(Path("out/z.glb"))["doubt"] == 1
    first, second = np.split(read_image("sheet.png")[..., :3].astype(int), 2)
    for tile, has_top in ((first, False), (second, True)):
        for view in np.split(tile, 2, axis=1):
            assert np.any(np.minimum(view[..., 0], view[..., 2]) > view[..., 1] + 120) == has_top


def test_a_result_of_the_first_stamp_format_is_known_as_ours_and_replaced():
    stored = Path(__file__).with_name("stamp_1.glb")
    assert len(read_stamp(stored)) == 64 and read_mesh(stored).parts[0].maps["colour"].size > 3
    Path("out").mkdir()
    Path("out/a b.glb").write_bytes(stored.read_bytes())
    assert run("-o out") == 0 and read_stamp_fields(Path("out/a b.glb"))["version"] == 2


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--cast 'a b.gltf'", "a b.gltf: A cast has no"),
        ("--cast examples/Plum.glb", "Plum.glb: this is not JSON"),
        ("--sheet sheet.pdf", "end the name in one of .png"),
        ("--pack --variants 100000", "a pack holds 32768 looks"),
        ("--mesh-format fbx", "FBX and USD need Blender"),
        ("--mesh-format usd --pack", "holds one look"),
    ],
)
def test_a_delivery_that_cannot_be_made_is_refused_before_the_work(
    more, message, capsys, monkeypatch
):
    monkeypatch.delenv("PATCHLOOM_CONVERTER", raising=False)
    assert run(f"-o out {more}") == 2
    assert message in capsys.readouterr().err and not list(Path().glob("out/*"))
