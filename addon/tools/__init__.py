"""Settings, operators and panels. `__init__.pyi` lists the operators' steps, imported on use."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
