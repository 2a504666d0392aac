"""Distributed primal-dual flows with fixed or adaptive link weights, after Bansode and others."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
