"""Building a tileset, and publishing it."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias, Unpack

from . import _native
from ._keywords import BuildKeywords, Path, PublishKeywords, as_text
from ._sources import Source, each, native, take_barriers

Progress: TypeAlias = Callable[[str, float], object]


def build(
    source: Source | None = None,
    output: Path | None = None,
    *,
    progress: Progress | None = None,
    **keywords: Unpack[BuildKeywords],
) -> dict[str, Any]:
    """Writes a tileset in which the polygons of `source` merge as one zooms out.

    Args:
        source: A path, a GeoDataFrame or an Arrow stream such as a DuckDB query, or a list of them.
            It may be left out if a `config` names all sources.
        output: A PMTiles archive, or MBTiles if it ends in `.mbtiles`.
            It is overwritten only with `force=True`.
        progress: Is called now and then with the activity and the share done, from 0 to 1.
        **keywords: The long flags of `nestiles build`, such as `minimum_zoom=10`.

    Returns:
        The report, as `nestiles build --json` prints it.

    Raises:
        OSError: A file cannot be opened or written, or the output exists.
        ValueError: A keyword's value or the input is at fault.
        RuntimeError: The work does not fit in memory, or passes another limit.
    """
    flags: dict[str, Any] = {**keywords, "output": output}
    if (output is None) == (flags.get("output_to_directory") is None):
        raise TypeError("give either `output` or `output_to_directory`")
    layers = [] if source is None else [("", source)]
    if isinstance(flags.get("named_layer"), Mapping):
        layers += flags.pop("named_layer").items()
    barriers = take_barriers(flags, has_zooms=True)
    texts = as_text(flags, [*BuildKeywords.__annotations__, "output"])
    crs = flags.get("crs")
    sources = [native(one, crs).in_layer(name) for name, own in layers for one in each(own)]
    report, messages = _native.build(sources, barriers, texts, progress)
    warn(messages)
    return dict(json.loads(report))


def publish(archive: Path, output: Path, **keywords: Unpack[PublishKeywords]) -> None:
    """Writes a folder that shows the map of an archive on any static host.

    Args:
        archive: A PMTiles archive, or a folder of tiles.
        output: The folder. With `force=True`, one that `publish` wrote is replaced.
        **keywords: The long flags of `nestiles publish`, such as `theme="dark"`.

    Raises:
        OSError: A file cannot be opened or written, or the output exists.
        ValueError: A keyword's value or the archive is at fault.
    """
    warn(_native.publish(archive, output, as_text(keywords, PublishKeywords.__annotations__)))


def warn(messages: Iterable[str]) -> None:
    """Warns at the line that made the public call."""
    for message in messages:
        warnings.warn(message, stacklevel=3)
