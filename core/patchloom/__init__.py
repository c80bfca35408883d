"""New pictures, textures and volumes from examples.

`__init__.pyi` lists the public interface. Each name is imported on first use, because Numba and
SciPy take longer to load than `patchloom --help` or enabling the Blender extension may take.
"""

import lazy_loader

from patchloom.native import windows_runtime, zlib_guard  # noqa: F401

windows_runtime.make_loadable()

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
