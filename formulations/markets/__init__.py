"""Buyers and markets. They load on first use, since a ratio needs only `ranges` and should not wait for scipy."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
