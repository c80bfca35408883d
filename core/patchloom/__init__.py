"""New pictures, textures and volumes from examples.

The names in `__all__` are the public interface. Each is imported on first use, because Numba and
SciPy take longer to load than `patchloom --help` or enabling the Blender extension may take.
"""

from importlib import import_module
from typing import Any

from patchloom.native import windows_runtime, zlib_guard  # noqa: F401

windows_runtime.make_loadable()

__version__ = "0.2.0"

_HOMES = {
    "Camera": "geometry.camera",
    "Cancelled": "errors",
    "CarveOptions": "freeview.options",
    "DepthFrame": "extrapolate.frames",
    "DepthMapOptions": "imagemap.options",
    "Examples": "imagemap.examples",
    "ExportOptions": "freeview.options",
    "ExtrapolateOptions": "extrapolate.options",
    "FillOptions": "texture.options",
    "GramOptions": "tree.options",
    "Guide": "texture.guides",
    "ImageMap": "imagemap.depth_maps",
    "ImageMapOptions": "imagemap.options",
    "InputError": "errors",
    "InputWarning": "errors",
    "Mesh": "geometry.mesh",
    "Model": "freeview.model",
    "NewView": "extrapolate.frames",
    "Part": "geometry.mesh",
    "Photo": "freeview.model",
    "Sampler": "geometry.mesh",
    "Steer": "imagemap.steering",
    "Texture": "texture.result",
    "TextureOptions": "texture.options",
    "Tree": "tree.volumes",
    "TreeOptions": "tree.options",
    "ViewOptions": "freeview.options",
    "carve": "freeview.carving",
    "export": "formats.exports",
    "export_mesh": "freeview.baking",
    "extrapolate_shot": "extrapolate.running",
    "fill_hole": "texture.filling",
    "find_regions": "imagemap.texturing",
    "gram_texture": "tree.gram",
    "grow_texture": "texture.growing",
    "grow_tree": "tree.growing",
    "image_map": "imagemap.depth_maps",
    "load_model": "formats.models",
    "read_cameras": "formats.captures",
    "read_capture": "formats.captures",
    "read_depth": "formats.depths",
    "read_image": "formats.images",
    "read_map": "formats.maps",
    "read_mesh": "formats.meshes",
    "read_shot": "formats.shots",
    "save_model": "formats.models",
    "texture_mesh": "imagemap.texturing",
    "use_threads": "native.threads",
    "view": "freeview.viewing",
    "write_image": "formats.images",
    "write_map": "formats.maps",
    "write_mesh": "formats.glb",
    "write_tree": "formats.trees",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
