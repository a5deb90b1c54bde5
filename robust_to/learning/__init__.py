"""Learn a planner's margins from a few executions, after Luo and Hauser. docs/learning.md describes the methods."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
