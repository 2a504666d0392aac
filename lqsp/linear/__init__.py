"""Linear models of saddle-point algorithms, their norms and closed forms, and design on top of them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
