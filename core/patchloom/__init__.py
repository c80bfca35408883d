"""New pictures, textures and volumes from examples.

The names in `__all__` are the public interface. Each is imported on first use, because Numba and
SciPy take longer to load than `patchloom --help` or enabling the Blender extension may take.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Camera": "geometry.camera",
    "Cancelled": "errors",
    "CarveOptions": "freeview.options",
    "FillOptions": "texture.options",
    "Guide": "texture.guides",
    "InputError": "errors",
    "InputWarning": "errors",
    "Model": "freeview.model",
    "Photo": "freeview.model",
    "Texture": "texture.result",
    "TextureOptions": "texture.options",
    "ViewOptions": "freeview.options",
    "carve": "freeview.carving",
    "fill_hole": "texture.filling",
    "grow_texture": "texture.growing",
    "load_model": "formats.models",
    "read_cameras": "formats.captures",
    "read_capture": "formats.captures",
    "read_image": "formats.images",
    "read_map": "formats.maps",
    "save_model": "formats.models",
    "use_threads": "native.threads",
    "view": "freeview.viewing",
    "write_image": "formats.images",
    "write_map": "formats.maps",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
