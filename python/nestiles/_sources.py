"""Paths, frames and Arrow streams as inputs of the library."""

from __future__ import annotations

import datetime
import decimal
import json
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from . import _native
from ._keywords import Path, crs_text

if TYPE_CHECKING:
    from geopandas import GeoDataFrame, GeoSeries
    from pandas import Series

# Rows that are converted at a time. Other threads get the GIL in between.
BATCH_ROWS = 4096
# Tried in a stream that has no metadata on its geometry, as in a Parquet file.
GEOMETRY_NAMES = ["geometry", "geom", "wkb_geometry", "wkb", "wkt"]
LONLAT = "EPSG:4326"


class ArrowStream(Protocol):
    """A DuckDB relation, a pyarrow table or reader, a Polars frame, and so on."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


OneSource: TypeAlias = "Path | GeoDataFrame | GeoSeries | ArrowStream"
Source: TypeAlias = "OneSource | Sequence[OneSource]"


def each(source: Source) -> list[Any]:
    # A stream may be an iterator too, of its batches.
    if isinstance(source, list | tuple | Iterator) and not hasattr(source, "__arrow_c_stream__"):
        return list(source)
    return [source]


def is_frame(source: object) -> bool:
    # Whoever has a frame has imported geopandas, and nobody else needs it.
    geopandas = sys.modules.get("geopandas")
    return geopandas is not None and isinstance(
        source, geopandas.GeoDataFrame | geopandas.GeoSeries
    )


def native(source: Any, given_crs: Any, *, with_fields: bool = True) -> _native.Source:
    """`given_crs` is that of the keyword, which overrides the source's own."""
    if isinstance(source, str | os.PathLike):
        return _native.Source.path(source)
    if is_frame(source):
        crs = source.crs if given_crs is None else given_crs
        if crs is None:
            raise ValueError("the frame has no coordinate system; call set_crs, or pass `crs`")
        return _native.Source.rows(batches(source, with_fields), crs_text(crs))
    if hasattr(source, "__arrow_c_stream__"):
        return of_stream(_native.Stream(source.__arrow_c_stream__()), with_fields)
    kind = type(source).__name__
    raise TypeError(f"expected a path, a GeoDataFrame or an Arrow stream, not {kind}")


def take_barriers(flags: dict[str, Any], *, has_zooms: bool) -> list[tuple[int, _native.Source]]:
    """The frames and streams of the keyword `barrier`, with their zooms. Paths stay in `flags`."""
    given = flags.get("barrier")
    if isinstance(given, Mapping) and not has_zooms:
        raise ValueError("only `build` has zooms; give `barrier` the sources alone")
    by_zoom = given.items() if isinstance(given, Mapping) else [(0, [] if given is None else given)]
    paths, others = [], []
    for zoom, sources in by_zoom:
        for source in each(sources):
            if isinstance(source, str | os.PathLike):
                paths.append(f"{zoom}:{os.fspath(source)}" if zoom else source)
                continue
            crs = flags.get("barrier_crs")
            if crs is None and is_frame(source) and source.crs is None:
                crs = flags.get("crs")
            others.append((zoom, native(source, crs, with_fields=False)))
    flags["barrier"] = paths
    return others


def batches(
    frame: GeoDataFrame | GeoSeries, with_fields: bool
) -> Iterator[tuple[list[bytes | None], list[tuple[str, list[object]]]]]:
    for start in range(0, len(frame), BATCH_ROWS):
        rows = frame.iloc[start : start + BATCH_ROWS]
        columns = rows.items() if with_fields and rows.ndim == 2 else []
        fields = [(str(name), cells(own)) for name, own in columns if own.dtype.name != "geometry"]
        yield rows.geometry.to_wkb().to_numpy(dtype=object, na_value=None).tolist(), fields


def cells(column: Series) -> list[object]:
    """As the readers of files give them: None, numbers, truth values and text."""
    own = column.tolist()
    if column.dtype.name.lower() == "float32":
        # As they were typed: 3.2, not 3.200000047683716.
        own = [float(str(cell)) for cell in column.to_numpy("float32", na_value=float("nan"))]
    pairs = zip(own, column.isna().tolist(), strict=True)
    return [None if is_missing else cell_of(cell) for cell, is_missing in pairs]


def cell_of(value: Any) -> object:
    if not isinstance(value, str | int | float | list | tuple | dict):
        value = plain(value)
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=plain, ensure_ascii=False, separators=(",", ":"))
    return value


def plain(value: Any) -> object:
    """What JSON can hold of a value of another type."""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, decimal.Decimal):
        return float(value) if "." in str(value) or not value.is_finite() else int(value)
    if isinstance(value, bytes):
        return value.hex()
    return value.tolist() if hasattr(value, "tolist") else str(value)


def of_stream(stream: _native.Stream, with_fields: bool) -> _native.Source:
    columns = stream.columns()
    names = [name for name, _ in columns]
    geometry, description = geometry_column(columns, json.loads(stream.metadata().get("geo", "{}")))
    # The column that only indexes the geometry with boxes.
    covering = description.get("covering", {}).get("bbox", {}).get("xmin", [])[:1]
    fields = [place for place, name in enumerate(names) if name not in [geometry, *covering]]
    encoding = description.get("encoding", "").lower()
    crs = crs_text(description.get("crs") or LONLAT)
    return stream.source(names.index(geometry), encoding, fields if with_fields else [], crs)


def geometry_column(
    columns: list[tuple[str, dict[str, str]]], geo: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """Its name, and its description in GeoParquet's terms."""
    described = {}
    for name, metadata in columns:
        family, _, encoding = metadata.get("ARROW:extension:name", "").partition(".")
        if name in geo.get("columns", {}):
            described[name] = geo["columns"][name]
        if family in ("geoarrow", "ogc"):
            own = json.loads(metadata.get("ARROW:extension:metadata") or "{}")
            described[name] = {**described.get(name, {}), **own, "encoding": encoding}
    usual = [name for name, _ in columns if name.lower() in GEOMETRY_NAMES]
    primary = [name for name in described if name == geo.get("primary_column") or name in usual]
    for name in [*primary, *described, *usual]:
        return name, described.get(name, {})
    listed = ", ".join(name for name, _ in columns)
    raise ValueError(f"the stream has no geometry among {listed}; name its column `geometry`")
