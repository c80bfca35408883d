import gzip
import struct

import numpy as np
import pytest
from plyfile import PlyData
from scipy.spatial.transform import Rotation

import dimple
from evaluation.pictures import psnr_on_white
from patchloom import ExportOptions, InputError, export, save_model, write_map
from patchloom.cli import main
from patchloom.formats.mesh.gltf_read import Document
from patchloom.formats.splats import ply_bytes, spz_bytes, write_splats
from patchloom.freeview.splats.export import make_splats
from patchloom.freeview.splats.fitting import Target, Workspace, picture_gradient
from patchloom.geometry.splats import cloud
from patchloom.geometry.splats.rasterize import render_splats
from patchloom.imaging.image import premultiply, unpremultiply
from patchloom.native.threads import use_threads
from patchloom.progress import silent
from samples.sapling import sapling

NEW = dimple.camera(20, 40, 64)


@pytest.fixture
def splats():
    chance = np.random.default_rng(0)
    rows = np.zeros((30, cloud.row_length(2)), np.float32)
    rows[:, :4] = chance.normal(0, 0.5, (30, 4))
    rows[:, cloud.LOG_SCALES] = chance.normal(-1.8, 0.3, (30, 3))
    rows[:, cloud.ROTATION] = Rotation.random(30, 0).as_quat()
    rows[:, cloud.COLOUR] = chance.uniform(0.4, 0.7, (30, 3))
    made = cloud.Splats(rows)
    made.harmonics[...] = chance.normal(0, 0.05, (30, 8, 3))
    return made


def from_ply(file):
    points = PlyData.read(file)["vertex"].data

    def columns(start):
        return np.array([points[n] for n in points.dtype.names if n.startswith(start)]).T

    rest = columns("f_rest").reshape(len(points), 3, 15)
    rows = np.zeros((len(points), cloud.row_length(2)), np.float32)
    rows[:, :4] = columns(("x", "y", "z", "opacity"))
    rows[:, cloud.LOG_SCALES], rows[:, cloud.ROTATION] = columns("scale_"), columns("rot_")
    rows[:, cloud.COLOUR] = 0.5 + columns("f_dc") / (2 * np.sqrt(np.pi))
    cloud.Splats(rows).harmonics[...] = rest[..., :8].transpose(0, 2, 1)
    return rows


def test_the_command_writes_flat_splats_that_show_the_ball(model, tmp_path):
    save_model(tmp_path / "ball.npz", model)
    words = ["export", str(tmp_path / "ball.npz"), "-o", str(tmp_path / "ball.ply")]
    assert main([*words, "--splats", "5000", "--up", "z", "--quiet"]) == 0
    rows = from_ply(tmp_path / "ball.ply")
    assert 1000 < len(rows) <= 5000
    sides = np.sort(np.exp(rows[:, cloud.LOG_SCALES]))
    assert np.median(sides[:, 0] / sides[:, 2]) < 0.5
    assert (
        psnr_on_white(unpremultiply(render_splats(rows, NEW)), dimple.photograph(NEW).pixels) > 26
    )


def test_splats_do_not_depend_on_the_threads(model):
    with use_threads(1):
        alone = make_splats(model, ExportOptions(splats=300), silent)
    with use_threads(3):
        assert np.array_equal(
            make_splats(model, ExportOptions(splats=300), silent).rows, alone.rows
        )


def test_another_reader_gets_every_field_of_a_ply(splats, tmp_path):
    (tmp_path / "a.ply").write_bytes(ply_bytes(splats))
    assert from_ply(tmp_path / "a.ply") == pytest.approx(splats.rows, abs=1e-6)


def test_turned_splats_look_the_same_from_a_camera_that_is_turned_too(splats):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec((0.4, -1.1, 0.7)).as_matrix()
    turned = render_splats(splats.turned(matrix[:3, :3]).rows, NEW.moved(matrix))
    assert turned == pytest.approx(render_splats(splats.rows, NEW), abs=1e-3)
    assert turned[..., 3].max() > 0.5


def test_a_ply_has_minus_y_up_and_looks_the_same(splats, tmp_path):
    write_splats(tmp_path / "a.ply", splats, "auto")
    rows, matrix = from_ply(tmp_path / "a.ply"), np.eye(4)[[0, 2, 1, 3]] * [[1], [-1], [1], [1]]
    assert rows[:, :3] == pytest.approx(splats.rows[:, [0, 2, 1]] * (1, -1, 1))
    turned = render_splats(rows, NEW.moved(matrix))
    assert turned == pytest.approx(render_splats(splats.rows, NEW), abs=1e-3)


@pytest.mark.parametrize(("flag", "sign"), [("-y", -1), ("+y", 1)])
def test_the_command_takes_a_signed_axis(tmp_path, flag, sign):
    write_map(tmp_path / "oak.png", sapling(64))
    words = ["tree", str(tmp_path / "oak.png"), "--resolution", "32", "--up", flag]
    assert main([*words, "-o", str(tmp_path / "a.ply")]) == 0
    assert sign * from_ply(tmp_path / "a.ply")[:, 1].mean() > 2


def test_a_glb_of_splats_has_the_extensions_units(splats, tmp_path):
    write_splats(tmp_path / "a.glb", splats, "auto")
    gltf = Document(tmp_path / "a.glb", painted=False).gltf
    [primitive] = gltf.primitives()
    values = {key.rpartition(":")[2]: gltf.raw(n) for key, n in primitive["attributes"].items()}
    rows = np.zeros_like(splats.rows)
    rows[:, cloud.PLACE], rows[:, cloud.LOG_SCALES] = values["POSITION"], np.log(values["SCALE"])
    rows[:, cloud.LOGIT] = -np.log(1 / values["OPACITY"][:, 0] - 1)
    rows[:, cloud.ROTATION] = values["ROTATION"][:, [3, 0, 1, 2]]
    rows[:, cloud.COLOUR] = 0.5 + 0.2820948 * values["SH_DEGREE_0_COEF_0"]
    bands = [values[f"SH_DEGREE_{d}_COEF_{n}"] for d in (1, 2) for n in range(2 * d + 1)]
    cloud.Splats(rows).harmonics[...] = np.stack(bands, axis=1)
    matrix = np.eye(4)[[0, 2, 1, 3]] * [[1], [1], [-1], [1]]
    turned = render_splats(rows, NEW.moved(matrix))
    assert turned == pytest.approx(render_splats(splats.rows, NEW), abs=1e-3)
    assert primitive["mode"] == 0 and gltf.tree["extensionsUsed"] == [*primitive["extensions"]]


def test_an_spz_holds_the_places_with_y_up(splats, tmp_path):
    write_splats(tmp_path / "a.spz", splats, "auto")
    data = gzip.decompress((tmp_path / "a.spz").read_bytes())
    magic, version, count, degree, bits = struct.unpack_from("<4sIIBB", data)
    assert (magic, version, count, degree, len(data)) == (b"NGSP", 2, 30, 2, 16 + 30 * (19 + 24))
    fixed = [int.from_bytes(data[at : at + 3], "little", signed=True) for at in range(16, 286, 3)]
    expected = splats.rows[:, [0, 2, 1]] * (1, 1, -1)
    assert np.reshape(fixed, (30, 3)) / 2**bits == pytest.approx(expected, abs=1e-5)


def test_an_spz_that_would_lose_the_model_is_refused(splats):
    with pytest.raises(InputError, match=r"too far from the origin.*\.ply"):
        spz_bytes(splats.placed(np.array([4e6, 0, 0]), 1))


@pytest.mark.parametrize("columns", [cloud.PLACE, slice(3, 4), cloud.LOG_SCALES, cloud.COLOUR])
def test_the_gradient_equals_finite_differences(splats, columns):
    target = Target(NEW, premultiply(dimple.photograph(NEW).pixels))
    rows = splats.rows[:, : cloud.row_length(0)].copy()

    def error(changed, gradient=None):
        gradient = np.zeros_like(rows) if gradient is None else gradient
        return picture_gradient(changed, target, Workspace(rows), gradient)

    error(rows, gradient := np.zeros_like(rows))
    nudge = np.zeros_like(rows)
    nudge[:, columns] = 2e-4 * np.sign(gradient[:, columns])
    expected = (error(rows + nudge) - error(rows - nudge)) / 2
    assert (gradient * nudge).sum() == pytest.approx(expected, rel=0.08)


def test_the_suffixes_are_named_when_another_is_given(model, tmp_path):
    with pytest.raises(InputError, match=r"\.ply or \.spz for splats"):
        export(tmp_path / "ball.splat", model)
