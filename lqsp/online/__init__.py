"""Online distributed optimization: agents on a graph track a moving optimum with an internal-model controller."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
