"""The keywords of the calls, which are the command's long flags, and their values as text."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

Path: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Sequence[str]
Method: TypeAlias = Literal["arcs", "triangulation"]

# The keywords whose one value is several numbers, and what parts those in the flag.
SEPARATORS = {"bbox": ",", "clip_bounding_box": ",", "alpha_range": ":"}


class ReadKeywords(TypedDict, total=False):
    """What all calls take."""

    crs: Any
    source_layer: str
    osm_tag: Names
    osm_level_height: float
    strict: bool
    where: Names
    bbox: Iterable[float]
    clip_bounding_box: Iterable[float]
    encoding: str
    attribute_type: Names | Mapping[str, str]
    no_data: Names | Mapping[str, object]
    include: Names
    exclude: Names
    exclude_all: bool
    barrier: Any
    barrier_crs: Any
    barrier_source_layer: str
    group_by: str
    exact: bool
    threads: int


class CoverKeywords(TypedDict, total=False):
    """What `Hierarchy.cover` takes."""

    scale: int | str | Sequence[int | str]
    alpha_pixels: float
    min_area: float
    accumulate_attribute: Names | Mapping[str, str]


class AggregateKeywords(ReadKeywords, CoverKeywords, total=False):
    """What `aggregate` takes."""

    method: Method


class HierarchyKeywords(ReadKeywords, total=False):
    """What `Hierarchy` takes."""

    epsilon: float
    scheme: Literal["chord", "bisect", "exact"]
    alpha_range: Iterable[float]


class BuildKeywords(ReadKeywords, total=False):
    """What `build` takes."""

    output_to_directory: Path
    config: Path
    preset: Literal["basemap"]
    named_layer: Names | Mapping[str, Any]
    minimum_zoom: int
    maximum_zoom: int
    footprint_zoom: int
    alpha_pixels: float
    steps: int
    min_area: float
    no_scatter: bool
    fade: bool
    accumulate_attribute: Names | Mapping[str, str]
    use_attribute_for_id: str
    layer: str
    buffer: int
    compression: Literal["gzip", "zstd", "none"]
    name: str
    description: str
    attribution: str
    epsilon: float
    method: Method
    memory: int | str
    shard_vertices: int
    temp_dir: Path
    force: bool
    quiet: bool


class PublishKeywords(TypedDict, total=False):
    """What `publish` takes."""

    url: str
    assets: Path
    font: Path | Sequence[Path]
    theme: Literal["light", "dark", "count"]
    into: Path
    before: str
    glyphs: str
    no_labels: bool
    language: str
    extrude: str
    color_by: str
    attribution_url: str
    force: bool


def as_text(keywords: Mapping[str, Any], known: Iterable[str]) -> list[tuple[str, list[str]]]:
    """Each keyword with the values of its flag, once for each time that the flag is given."""
    for name in keywords.keys() - known:
        import difflib

        guesses = [f"; did you mean {guess!r}?" for guess in difflib.get_close_matches(name, known)]
        raise TypeError(f"unexpected keyword argument {name!r}{''.join(guesses[:1])}")
    return [(name, values(name, value)) for name, value in keywords.items()]


def values(name: str, value: Any) -> list[str]:
    if value is None:
        return []
    if name in ("crs", "barrier_crs"):
        return [crs_text(value)]
    if isinstance(value, Mapping):
        return [f"{key}:{text(own)}" for key, own in value.items()]
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return [text(value)]
    texts = [text(own) for own in value]
    return [SEPARATORS[name].join(texts)] if name in SEPARATORS else texts


def text(value: Any) -> str:
    if isinstance(value, os.PathLike | bytes):
        return os.fsdecode(value)
    # Not `isinstance`, which would miss NumPy's.
    return str(value).lower() if type(value).__name__ in ("bool", "bool_") else str(value)


def crs_text(crs: Any) -> str:
    """Of an EPSG number, PROJJSON, a pyproj `CRS` or text."""
    if isinstance(crs, Mapping):
        return json.dumps(crs)
    if hasattr(crs, "to_json"):
        return str(crs.to_json())
    return f"EPSG:{crs}" if text(crs).isdigit() else text(crs)
