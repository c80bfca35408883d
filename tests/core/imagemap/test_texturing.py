import dataclasses
import itertools
import pickle

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import patchloom
from evaluation.meshes import colours, scattered, seen
from fishes import OTHER, difference, psnr
from patchloom import (
    DepthMapOptions,
    ImageMapOptions,
    InputError,
    InputWarning,
    Mesh,
    Part,
    read_mesh,
)
from patchloom.geometry.meshes.mesh import interpolate_barycentric, tangent_frames, uv_areas
from patchloom.geometry.meshes.uv import is_non_overlapping, repack_islands
from patchloom.imagemap.registration.orientation import candidate_turns
from patchloom.imagemap.registration.point_cloud import Shape
from samples.fish import BUILDS, SKINS, example, fish

PERCH, BARE = example("perch"), fish(OTHER)
SCHOOL = [example(name) for name in SKINS]
pytestmark = pytest.mark.filterwarnings("error::patchloom.InputWarning")


def textured(target=BARE, examples=(PERCH,), variant=0, **options):
    options = ImageMapOptions(**{"size": 256} | options)
    return patchloom.texture_mesh(target, examples, options, variant=variant)


def changed(mesh, **fields):
    return Mesh([dataclasses.replace(mesh.parts[0], **fields)], mesh.name)


def plain(mesh, colour):
    return changed(mesh, maps={"colour": np.array([[colour]], np.uint8)})


@pytest.mark.parametrize(("method", "least"), [("best", 22), ("warp", 22), ("hassner", 16)])
def test_a_fish_of_other_proportions_gets_the_examples_colours_in_their_places(method, least):
    made = textured(changed(BARE, vertices=BARE.parts[0].vertices * 40 + 900), method=method)
    assert psnr(made) > least and is_non_overlapping(made.parts)
    assert np.array_equal(made.corners, BARE.corners * 40 + 900)


def test_flipped_normals_loose_faces_and_negative_scale_are_ordinary():
    corners = (BARE.corners * (1, 1, -1)).reshape(-1, 3)
    faces = np.arange(len(corners)).reshape(-1, 3)
    faces[::3] = faces[::3, ::-1]
    [part] = textured(Mesh([Part(corners, faces)])).parts
    uv = part.uv.copy()
    uv[::3] = uv[::3, ::-1]
    assert psnr(changed(BARE, uv=uv, maps=part.maps)) > 21


def test_align_turns_the_example_and_a_warning_suggests_it():
    turn = Rotation.from_euler("xyz", (70, 130, 40), degrees=True)
    target = changed(BARE, vertices=turn.apply(BARE.parts[0].vertices))
    assert psnr(textured(target, align=True)) > 21
    with pytest.warns(InputWarning, match="align"):
        textured(target)


def test_align_finds_the_pose_of_a_real_fish_of_another_kind(data):
    shark, hammerhead = (read_mesh(data / f"meshes/fish/{n}.glb") for n in ("shark", "hammerhead"))
    for seed in range(3):
        turn = Rotation.random(random_state=seed)
        target = Shape(Mesh([Part(turn.apply(p.vertices), p.faces) for p in shark.parts]))
        found = candidate_turns(target, Shape(hammerhead), align=True)[0].rotation
        assert (Rotation.from_matrix(found) * turn).magnitude() < np.radians(20)


def test_a_target_unlike_every_example_is_named():
    ring = trimesh.creation.torus(1, 0.3)
    with pytest.warns(InputWarning, match="doughnut is unlike every example"):
        textured(Mesh([Part(ring.vertices, ring.faces)], "doughnut"), SCHOOL)


def test_sound_uvs_are_kept_and_overlapping_ones_replaced():
    uv = PERCH.parts[0].uv
    assert np.array_equal(textured(changed(BARE, uv=uv)).parts[0].uv, uv)
    folded = np.abs(uv - 0.5)
    assert is_non_overlapping(textured(changed(BARE, uv=folded)).parts)
    assert np.array_equal(textured(changed(BARE, uv=folded), uvs="keep").parts[0].uv, folded)


def test_mirrored_halves_keep_their_seams_and_are_laid_side_by_side():
    uv = PERCH.parts[0].uv
    folded = np.dstack([uv[..., 0], np.abs(uv[..., 1] - 0.5)])
    [part] = repack_islands(changed(BARE, uv=folded).parts, 256, np.ones(len(uv)))
    gains = uv_areas(part.uv) / np.maximum(uv_areas(folded), 1e-12)
    assert not is_non_overlapping(changed(BARE, uv=folded).parts) and is_non_overlapping([part])
    assert (
        len(np.unique(gains[uv_areas(folded) > 1e-5].round(1))) < 20
    )  # One scale for each island.
    assert repack_islands(changed(BARE, uv=0 * uv).parts, 256, np.ones(len(uv))) is None


@pytest.mark.parametrize("method", ["best", "hassner"])
def test_examples_of_two_colours_give_no_patchwork(method):
    examples = [plain(SCHOOL[0], (220, 40, 40)), plain(SCHOOL[2], (40, 40, 220))]
    red, _, blue = colours(textured(examples=examples, method=method), *scattered(BARE, 5000)).T
    assert (red > blue).all() or (blue > red).all()


def test_variants_all_differ_and_one_seed_gives_one_result_on_any_threads():
    examples = pickle.loads(pickle.dumps(patchloom.Examples(SCHOOL)))
    made = [textured(examples=examples, variant=n, size=128) for n in range(7)]
    assert min(difference(*pair) for pair in itertools.combinations(made, 2)) > 0.02
    with patchloom.use_threads(1):
        assert textured(examples=examples, variant=6, size=128).digest() == made[6].digest()


def test_an_example_may_be_in_parts_and_vertex_coloured():
    [whole], count = PERCH.parts, len(PERCH.corners)
    faces, weights = np.repeat(np.arange(count), 3), np.tile(np.eye(3, dtype="f4"), (count, 1))
    tints = colours(PERCH, faces, weights).reshape(-1, 3, 3) ** 2.2
    body = Part(whole.vertices, whole.faces[:-144], whole.uv[:-144], whole.maps)
    fins = Part(whole.vertices, whole.faces[-144:], tints=tints[-144:])
    assert psnr(textured(examples=[Mesh([fins, body])])) > 21


def test_other_maps_follow_the_colour_and_normals_lean_the_same_way_in_space():
    colour = PERCH.parts[0].maps["colour"]
    maps = {"colour": colour, "roughness": colour[..., 1], "metallic": np.ones((1, 1))}
    maps["normal"] = np.array([[[204, 128, 230]]], np.uint8).repeat(2, axis=0)
    maps["normal"][0, 0, 0] += 1
    [part] = textured(examples=[changed(PERCH, maps=maps)]).parts
    assert np.array_equal(part.maps["roughness"][..., 0], part.maps["colour"][..., 1])
    assert part.maps["metallic"].ravel().tolist() == [255]
    faces, weights = scattered(BARE, 2000)
    x, y = (interpolate_barycentric(part.uv, faces, weights) * (256, -256) + (0, 256)).astype(int).T
    lean = part.maps["normal"][y, x, :2] / 127.5 - 1
    ours = np.einsum("nk,nki->ni", lean, tangent_frames(part.corners, part.uv)[faces])
    theirs = tangent_frames(part.corners, PERCH.parts[0].uv)[faces, 0]
    assert np.median((ours * theirs).sum(axis=1)) == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: textured(examples=[]), "no examples"),
        (lambda: textured(examples=[BARE]), "fish: this example has no colour"),
        (lambda: changed(BARE, faces=np.zeros((0, 3), int)), "fish: it has no faces"),
        (lambda: changed(BARE, vertices=BARE.parts[0].vertices * np.nan), "NaN"),
        (lambda: changed(BARE, vertices=BARE.parts[0].vertices * 0), "scale zero"),
        (lambda: textured(uvs="keep"), "no UVs to keep"),
        (lambda: patchloom.image_map(np.zeros((9, 9)), [DEPTHS[0]]), "all background"),
        (
            lambda: patchloom.image_map(DEPTHS[0][0], [(DEPTHS[0][0], DEPTHS[1][1])]),
            "its depth map is",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


DEPTHS = [seen(mesh, (0, 0, -1), 160) for mesh in SCHOOL]


@pytest.mark.parametrize("preset", ["humans", "busts", "fish"])
def test_a_depth_map_is_coloured_from_its_nearest_example(preset):
    build = BUILDS["tang"]._replace(height=0.45)
    depth, truth = seen(fish(build, SKINS["tang"]), (0, 0, -1), 130)
    made = patchloom.image_map(depth, DEPTHS, DepthMapOptions(preset=preset, nearest=1))
    assert np.array_equal(made.sources, np.where(depth > 0, 2, -1))
    assert np.abs(made.picture - truth.astype(int))[depth > 0].mean() < 16
    assert len(made.objective) == 3 and all(v[-1] >= v[0] for v in made.objective)


def test_the_map_of_sources_says_where_each_pixels_detail_came_from():
    """The left of the target is one example's shape, and the right the other's."""
    y, x = np.indices((96, 128))
    smooth = 50 + 0.002 * ((x - 64) ** 2 + (y - 48) ** 2)
    bumpy = smooth + 5 * np.sin(x) * np.sin(y)
    speckled = np.random.default_rng(0).integers(115, 146, (96, 128), np.uint8)
    examples = [(smooth, np.full_like(speckled, 130)), (bumpy, speckled)]
    made = patchloom.image_map(
        np.where(x < 64, smooth, bumpy), examples, DepthMapOptions(nearest=2)
    )
    assert (made.sources[:, :48] == 0).mean() > 0.9 and (made.sources[:, 80:] == 1).mean() > 0.9
    first, second = (made.picture[made.sources == n, 0].std() for n in (0, 1))
    assert first < second / 2
