"""Vector tiles in which houses merge into blocks, and blocks into towns, as one zooms out.

For a length α, the best cover of some polygons is the one with the least area + α · perimeter.
`build` writes a tileset with such a cover at each zoom, `aggregate` gives the covers at a few α,
and a `Hierarchy` holds them for every α. `publish` makes a static site of a tileset.
"""

from . import _native
from ._build import build, publish
from ._covers import Hierarchy, aggregate

__all__ = ["Hierarchy", "aggregate", "build", "publish"]
__version__: str = _native.VERSION
