"""The command writes a glTF target back whole."""

import json
from pathlib import Path

import numpy as np
import pytest

from evaluation.meshes import colours, scattered
from khronos import validation_errors
from patchloom import Mesh, read_mesh, write_mesh
from patchloom.cli import main
from patchloom.formats.mesh.gltf_loading import split_glb
from patchloom.formats.mesh.gltf_read import Document, triangles
from patchloom.formats.mesh.read import read_target
from patchloom.imagemap.people.colours import colour_distance
from people import rgb
from rigged import write_rigged
from samples.people import EXAMPLES, person

LINE = "imagemap bowing.gltf --examples examples --size 256 --workers 1 --quiet -o"


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("Teal", "Plum"):
        write_mesh(f"examples/{name}.glb", person(name))
    return write_rigged("bowing.gltf")


def run(line):
    return main(line.split())


def tree_of(path):
    return json.loads(split_glb(Path(path).read_bytes())[0])


def per_corner(path, name, target=None):
    gltf = Document(Path(path), painted=False).gltf
    primitive = gltf.tree["meshes"][0]["primitives"][0]
    table = primitive["attributes"] if target is None else primitive["targets"][target]
    return gltf.raw(table[name])[triangles(gltf, primitive)]


def test_rig_shape_key_animation_instances_and_names_survive(source):
    assert run(f"{LINE} out --take trousers=Plum") == 0
    tree = tree_of("out/bowing.glb")
    assert all(tree[key] == source[key] for key in ("nodes", "scenes"))
    assert tree["asset"]["copyright"] == "Ours" and tree["asset"]["extras"]["shot"] == 7
    assert tree["animations"][0]["channels"] == source["animations"][0]["channels"]
    assert tree["meshes"][0]["extras"] == {"targetNames": ["Belly"]} and len(tree["meshes"]) == 2
    renamed = {"TEXCOORD_0": "TEXCOORD_1", "COLOR_0": "_COLOR_0"}
    for name in source["meshes"][0]["primitives"][0]["attributes"]:
        assert np.array_equal(
            per_corner("out/bowing.glb", renamed.get(name, name)), per_corner("bowing.gltf", name)
        )
    bulges = [per_corner(path, "POSITION", 0) for path in ("out/bowing.glb", "bowing.gltf")]
    assert bulges[0].any() and np.array_equal(*bulges)

    made, given = read_mesh("out/bowing.glb"), read_mesh("bowing.gltf")
    assert np.array_equal(made.corners, given.corners) and made.corners[..., 1].max() < 1.4
    faces, weights = scattered(made, 5000)
    on_thighs = np.abs(made.corners[faces, 0, 1] - 0.65) < 0.1
    found = np.median(colours(made, faces, weights)[on_thighs], axis=0)
    assert colour_distance(found, rgb(EXAMPLES["Plum"][1].trousers)) < 8


def test_the_rest_pose_undoes_the_rig_for_skinned_and_for_carried_parts():
    rest = read_mesh("bowing.gltf").at_rest()
    points, own = rest.corners.reshape(-1, 3), person("Stout").corners.reshape(-1, 3)
    assert np.allclose(points.min(axis=0), own.min(axis=0), atol=1e-5)
    assert np.allclose(rest.parts[-1].vertices.mean(axis=0), (-0.032, 1.641, 0.074), atol=1e-3)
    bellies = [some[np.abs(some[:, 1] - 1.1) < 0.05, 2].max() for some in (points, own)]
    assert bellies[0] - bellies[1] == pytest.approx(
        0.025, abs=1e-4
    )  # The shape key's default weight.


def test_locked_materials_and_regions_keep_their_own(source):
    assert run(f"{LINE} out --lock Dyed --lock shoes") == 0
    parts = read_mesh("out/bowing.glb").parts
    assert [part.material for part in parts[:3]] == ["bowing skin", "Dyed", "Clay"]
    assert parts[1].maps["colour"].ravel().tolist() == [0, 255, 0]
    assert parts[2].corners[..., 1].max() < 0.13 and np.allclose(parts[2].tints, 0.1)
    assert len(Mesh(parts).corners) == len(read_mesh("bowing.gltf").corners)


def test_a_new_seed_for_one_person_leaves_the_others_files_alone():
    def files():
        return {p.name: (p.read_bytes(), p.stat().st_mtime_ns) for p in Path("out").iterdir()}

    assert run(f"{LINE} out --variants 3") == 0
    before = files()
    assert run(f"{LINE} out --variants 3 --reseed bowing_2=5") == 0
    assert [name for name, state in files().items() if state != before[name]] == ["bowing_2.glb"]
    looks = [read_mesh("out/bowing_2.glb").parts[0].maps["colour"]]
    Path("old.glb").write_bytes(before["bowing_2.glb"][0])
    assert np.abs(looks[0] - read_mesh("old.glb").parts[0].maps["colour"].astype(int)).mean() > 10


def test_regions_are_shown_as_named_parts_and_can_be_corrected():
    assert run("imagemap bowing.gltf --show-regions --region Dyed=face --quiet -o out") == 0
    parts = read_mesh("out/bowing_regions.glb").parts
    assert [(part.name, part.material) for part in parts][-1] == ("trousers", "shorts")
    names = list(dict.fromkeys(part.name for part in parts))
    assert names == ["face", "eyes", "hands", "arms", "legs", "top", "sleeves", "shoes", "trousers"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--take top=Mauve", "no example 'Mauve'"),
        ("--region Dyed=wing", "no region 'wing'"),
        ("--reseed nobody=1", "no target or result is named 'nobody'"),
    ],
)
def test_bad_steering_is_refused_before_the_work(capsys, more, message):
    assert run(f"{LINE} out {more}") == 2
    assert message in capsys.readouterr().err and not Path("out").exists()


def test_further_instances_of_a_whole_figure_stay_out_of_its_shape():
    write_mesh("one.glb", person("Stout"))
    file = read_target(Path("one.glb"), painted=False)
    file.gltf.tree["scenes"][0]["nodes"].append(
        file.gltf.add("nodes", {"mesh": 0, "translation": [1, 0, 0]})
    )
    Path("two.glb").write_bytes(file.gltf.to_glb())
    assert run(f"{LINE} out".replace("bowing.gltf", "two.glb")) == 0
    first, second = read_mesh("out/two.glb").parts
    assert first.maps is second.maps and np.allclose(
        first.corners + np.array([1, 0, 0]), second.corners
    )


def test_results_pass_the_validator_of_khronos(data):
    Path("scan.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 1\nvn nan nan nan\nf 1//1 2//1 3//1\n")
    real = data / "meshes/people/White_F_1_Casual.glb"
    targets = "bowing.gltf", "scan.obj", str(real)
    assert main(["imagemap", *targets, *LINE.split()[2:], "out", "--lock", "shoes"]) == 0
    for path in (*Path("out").iterdir(), Path("examples/Teal.glb")):
        assert validation_errors(path) == [], path
