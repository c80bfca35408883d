import bpy
import pytest

from addon.scene.mesh.splats import has_splats
from blends import rendered
from evaluation.pictures import psnr_on_white

needs_splats = pytest.mark.skipif(not has_splats(), reason="Splats came with Blender 5.3.")


@needs_splats
@pytest.mark.parametrize("kind", ["object", "ply", "spz"])
def test_cycles_shows_splats_where_the_model_was(carved, cycles, tmp_path, kind):
    if kind == "object":
        carved.location.z = 0.2
        truth = rendered()
        bpy.ops.patchloom.export(kind="SPLATS", splats=8000)
    else:
        truth = rendered()
        up = "z" if kind == "ply" else "auto"
        bpy.ops.patchloom.export(filepath=str(tmp_path / f"ball.{kind}"), splats=8000, up=up)
        getattr(bpy.ops.wm, f"{kind}_import")(filepath=str(tmp_path / f"ball.{kind}"))
    bpy.data.objects.remove(carved)
    assert [cloud.type for cloud in bpy.data.pointclouds] == ["GAUSSIAN_SPLAT"]
    assert psnr_on_white(cycles(), truth) > 22


@pytest.mark.skipif(has_splats(), reason="This Blender has splats.")
def test_an_older_blender_is_told_to_write_a_file(carved):
    with pytest.raises(RuntimeError, match=r"5\.3.*\.ply"):
        bpy.ops.patchloom.export(kind="SPLATS")
    assert not bpy.data.pointclouds
