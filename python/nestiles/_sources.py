"""Paths, frames and Arrow streams as inputs of the library."""

from __future__ import annotations

import datetime
import decimal
import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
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
        return of_frame(source, crs_text(crs), with_fields)
    if hasattr(source, "__arrow_c_stream__"):
        return of_stream(source, with_fields)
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


def of_frame(frame: GeoDataFrame | GeoSeries, crs: str, with_fields: bool) -> _native.Source:
    kinds = frame.dtypes if with_fields and frame.ndim == 2 else []
    places = [place for place, kind in enumerate(kinds) if kind.name != "geometry"]
    names = [str(frame.columns[place]) for place in places]

    def read(wanted: list[int]) -> Iterator[_native._Batch]:
        for start in range(0, len(frame), BATCH_ROWS):
            rows = frame.iloc[start : start + BATCH_ROWS]
            fields = [(names[own], cells(rows.iloc[:, places[own]])) for own in wanted]
            yield rows.geometry.to_wkb().to_numpy(dtype=object, na_value=None).tolist(), fields

    return _native.Source.table(lambda: (crs, names, read), True)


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


def of_stream(source: ArrowStream, with_fields: bool) -> _native.Source:
    """The stream is opened only when its turn comes: a DuckDB connection has one at a time."""
    is_spent = False

    def open_stream() -> tuple[str | None, list[str], Callable[[list[int]], _native.Stream]]:
        nonlocal is_spent
        if is_spent:
            raise ValueError(
                "a reader gives its rows only once; pass the table of its `read_all()`"
            )
        is_spent = isinstance(source, Iterator)
        stream = _native.Stream(exportable(source).__arrow_c_stream__())
        columns = stream.columns()
        names = [name for name, _ in columns]
        geometry, about = geometry_column(columns, json.loads(stream.metadata().get("geo", "{}")))
        # The column that only indexes the geometry with boxes.
        covering = about.get("covering", {}).get("bbox", {}).get("xmin", [])[:1]
        unread = [geometry, *covering] if with_fields else names
        places = [place for place, name in enumerate(names) if name not in unread]

        def read(wanted: list[int]) -> _native.Stream:
            encoding = about.get("encoding", "").lower()
            stream.select(names.index(geometry), encoding, [places[own] for own in wanted])
            return stream

        crs = crs_text(about["crs"]) if about.get("crs") else None
        return crs, [names[place] for place in places], read

    # What knows its length holds its rows, or can query them again.
    return _native.Source.table(open_stream, isinstance(source, Sized))


def exportable(source: Any) -> Any:
    """Polars exports its types Null and Int128 in forms that Arrow's own readers refuse."""
    polars = sys.modules.get("polars")
    if polars is None or not isinstance(source, polars.DataFrame):
        return source

    def usual(kind: Any) -> Any:
        if isinstance(kind, polars.List):
            return polars.List(usual(kind.inner))
        if isinstance(kind, polars.Struct):
            return polars.Struct({field.name: usual(field.dtype) for field in kind.fields})
        return polars.String if str(kind) in ("Null", "Int128", "UInt128") else kind

    return source.cast(
        {name: usual(own) for name, own in source.schema.items() if usual(own) != own}
    )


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
