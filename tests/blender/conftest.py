import bpy
import pytest

import addon
import dimple
from addon.scene.image.view_transform import use_plain_view
from blends import add_camera


@pytest.fixture
def scene():
    """An empty file, with the add-on enabled and Cycles set for quick, exact colours."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    addon.register()
    scene = bpy.context.scene
    scene.render.engine, scene.render.film_transparent = "CYCLES", True
    scene.render.dither_intensity = 0
    scene.cycles.samples, scene.cycles.use_denoising = 8, False
    use_plain_view(scene)
    yield scene
    addon.unregister()


@pytest.fixture
def factory():
    """Blender's start-up scene without its cube, on a floor, with Cycles at few samples."""
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    addon.register()
    scene = bpy.context.scene
    bpy.data.objects.remove(scene.objects["Cube"])
    bpy.ops.mesh.primitive_plane_add(size=40)
    bpy.context.object.name = "Floor"
    bpy.context.object.select_set(False)
    scene.render.engine = "CYCLES"
    scene.cycles.samples, scene.cycles.use_denoising = 8, False
    scene.render.resolution_x = scene.render.resolution_y = 128
    yield scene
    addon.unregister()


@pytest.fixture
def cycles(tmp_path):
    """Render the open scene, and return it as uint8 RGBA."""
    from patchloom import read_image

    def render():
        bpy.ops.render.render()
        bpy.data.images["Render Result"].save_render(str(tmp_path / "render.png"))
        return read_image(tmp_path / "render.png")

    return render


@pytest.fixture
def load(scene, tmp_path):
    """Write a picture, and open it as an image."""
    from patchloom import write_map

    def load(name, picture, space=None):
        write_map(tmp_path / name, picture)
        image = bpy.data.images.load(str(tmp_path / name))
        image.use_fake_user = True
        if space:
            image.colorspace_settings.name = space
        return image

    return load


@pytest.fixture
def imported(scene, capture):
    bpy.ops.patchloom.import_capture(filepath=str(capture), set_resolution=True)
    return bpy.data.collections[capture.name]


@pytest.fixture
def carved(scene, imported):
    bpy.ops.patchloom.carve(collection=imported.name, resolution=32)
    scene.camera = add_camera(dimple.camera(20, 40))
    return scene.patchloom_view.model
