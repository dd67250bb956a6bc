"""Covers in metres on the ground: at a few α, or at all."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self, Unpack

from . import _native
from ._build import Progress, warn
from ._keywords import AggregateKeywords, CoverKeywords, HierarchyKeywords, Path, as_text
from ._sources import Source, each, is_frame, native, take_barriers

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame

# The keywords that look at the values of fields.
FIELD_KEYWORDS = {
    "where",
    "include",
    "exclude",
    "attribute_type",
    "no_data",
    "group_by",
    "accumulate_attribute",
}


def aggregate(
    source: Source,
    alpha: float | Iterable[float] | None = None,
    *,
    output: Path | None = None,
    progress: Progress | None = None,
    **keywords: Unpack[AggregateKeywords],
) -> GeoDataFrame:
    """The regions that cover `source` with the least area + α · perimeter.

    Args:
        source: A GeoDataFrame, or anything else that `build` takes.
        alpha: One α or several, in metres on the ground. 0 is the input, and ∞ the shortest fence.
            Leave it out to give a `scale` instead, such as 50_000 or "1:50000".
        output: A `.gpkg`, `.fgb` or `.geojson` to write the regions to as well. It is replaced.
        progress: As for `build`.
        **keywords: The long flags of `nestiles aggregate` that say how to read and solve.

    Returns:
        A row for each α and region, in the frame's coordinate system. `members` has the positions
        of its rows in the source, as `iloc` takes them, `count` their number and `id` the first.
        `area` and `perimeter` are those of the true arcs, in square metres and metres.
        `group_by` and `accumulate_attribute` add their columns. `attrs["dropped"]` counts the
        regions that `min_area` left out.
    """
    geopandas = import_geopandas()
    flags = dict(keywords)
    barriers = [barrier for _, barrier in take_barriers(flags, has_zooms=False)]
    texts, given = as_text(flags, AggregateKeywords.__annotations__), each(source)
    with_fields = not FIELD_KEYWORDS.isdisjoint(keywords)
    sources = [native(one, keywords.get("crs"), with_fields=with_fields) for one in given]
    crs = frame_crs(given, keywords)
    regions, messages = _native.aggregate(
        sources, barriers, alphas(alpha), texts, (crs is not None, output), progress
    )
    warn([*messages, *doubts(regions)])
    return as_frame(geopandas, regions, crs)


class Hierarchy:
    """The covers of some polygons for every α. It solves once, and then answers without solving.

    Args:
        source: Anything that `build` takes.
        progress: As for `build`.
        **keywords: The long flags of `nestiles hierarchy` that say how to read and solve.
    """

    def __init__(
        self,
        source: Source,
        *,
        progress: Progress | None = None,
        **keywords: Unpack[HierarchyKeywords],
    ) -> None:
        flags = dict(keywords)
        barriers = [barrier for _, barrier in take_barriers(flags, has_zooms=False)]
        texts, given = as_text(flags, HierarchyKeywords.__annotations__), each(source)
        sources = [native(one, keywords.get("crs")) for one in given]
        self._crs = frame_crs(given, keywords)
        self._solved, messages = _native.Hierarchy.solve(sources, barriers, texts, progress)
        warn(messages)

    @classmethod
    def open(cls, path: Path) -> Self:
        """Reads a `.nest` file."""
        hierarchy = cls.__new__(cls)
        hierarchy._solved, hierarchy._crs = _native.Hierarchy.open(path), None
        return hierarchy

    def save(self, path: Path) -> None:
        """Writes a `.nest` file, which `build` and the command take too. It replaces any there."""
        self._solved.save(path)

    @property
    def exact(self) -> bool:
        """False if the work limit applied at some α, or a solve failed."""
        return self._solved.is_exact()

    def cover(
        self,
        alpha: float | Iterable[float] | None = None,
        *,
        output: Path | None = None,
        **keywords: Unpack[CoverKeywords],
    ) -> GeoDataFrame:
        """The regions at one α or several, as `aggregate` gives them, to within 1 + ε."""
        geopandas = import_geopandas()
        texts = as_text(keywords, CoverKeywords.__annotations__)
        regions = self._solved.regions(alphas(alpha), texts, (self._crs is not None, output))
        warn(doubts(regions))
        return as_frame(geopandas, regions, self._crs)

    def merges(self) -> DataFrame:
        """A row for each merge: from `alpha`, `absorbed` is part of `id`, of `count` members."""
        import pandas

        kinds = {"alpha": "float64", "id": "int64", "absorbed": "int64", "count": "int64"}
        return pandas.DataFrame(self._solved.merges(), columns=list(kinds)).astype(kinds)

    def labels(self, alpha: float) -> list[int]:
        """For each row of the source the `id` of its region at α, or -1 if it was left out.

        A row that lies in several regions has the label of the one with its largest part.
        """
        return [-1 if label is None else label for label in self._solved.labels(alpha)]


def import_geopandas() -> ModuleType:
    try:
        import geopandas
    except ImportError as error:
        raise ImportError("regions come as a GeoDataFrame; pip install geopandas") from error
    module: ModuleType = geopandas
    return module


def alphas(alpha: float | Iterable[float] | None) -> list[float]:
    if alpha is None:
        return []
    is_several = isinstance(alpha, Iterable) and not isinstance(alpha, str)
    several: Any = alpha if is_several else [alpha]
    if not (numbers := [float(one) for one in several]):
        raise ValueError("there is no α; give one or more, in metres")
    return numbers


def frame_crs(sources: list[Any], keywords: Mapping[str, Any]) -> Any:
    """The system of the first source, if that is a frame. It need have no EPSG code."""
    if not (sources and is_frame(sources[0])):
        return None
    return sources[0].crs if keywords.get("crs") is None else keywords["crs"]


def doubts(regions: _native.Regions) -> list[str]:
    if not regions.inexact:
        return []
    cause = "`exact=True` lifts the work limit"
    if regions.failures:
        cause = f"{regions.failures} solves failed, which is a fault in nestiles; please report it"
    return [f"from α = {min(regions.inexact):g} m the covers are valid but not exact; {cause}"]


def as_frame(geopandas: ModuleType, regions: _native.Regions, crs: Any) -> GeoDataFrame:
    members = regions.members
    columns: dict[str, list[Any]] = {
        "alpha": regions.alpha,
        "id": regions.id,
        "count": [len(own) for own in members],
        "area": regions.area,
        "perimeter": regions.perimeter,
        "members": members,
    }
    attributes = [dict(own) for own in regions.attributes]
    for name in dict.fromkeys(name for own in attributes for name in own):
        columns[name] = [own.get(name) for own in attributes]
    shapes = geopandas.GeoSeries.from_wkb(regions.wkb, crs=regions.epsg if crs is None else crs)
    frame = geopandas.GeoDataFrame(columns, geometry=shapes)
    frame.attrs["dropped"] = regions.dropped
    return frame
