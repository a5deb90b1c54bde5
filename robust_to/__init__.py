"""Robot motions that still work when the world differs from the model.

The names in `__init__.pyi`, and those of `robust_to.viz`, are the public interface. Modules and underscored names are
not. Each is imported on first use, so that the command line starts without the solvers.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
