"""Cluster points by their distance along a road network.

The public names are those that ``__init__.pyi`` lists; every submodule is private. Each name is
imported on first use, which keeps ``import netclust`` and ``netclust --help`` instant.
"""

import lazy_loader

__version__ = "0.4.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
