#!/usr/bin/env python3
"""Make large inputs for benchmarks, as FlatGeobuf in longitude and latitude.

copies SOURCE N   N turned copies of a small input, side by side
city N            one unbroken city of N buildings
farms N           N farm buildings, thinly scattered
shore N           one polygon with N vertices
"""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio.raw
import shapely
from numpy.typing import NDArray
from pyproj import Transformer

Points = NDArray[np.float64]
Shapes = NDArray[np.object_]
TO_LONLAT = Transformer.from_crs(3857, 4326, always_xy=True)
CENTRE = np.array([1_060_000.0, 5_970_000.0])  # Web Mercator, at 47° north
METRE = 1.47  # in Mercator units there
COPIES_PER_FILE = 60


def write(path: Path, shapes: Shapes, fields: dict[str, NDArray[Any]]) -> None:
    lonlat = shapely.transform(shapes, TO_LONLAT.transform, interleaved=False)
    pyogrio.raw.write(
        path,
        shapely.to_wkb(lonlat),
        list(fields.values()),
        list(fields),
        driver="FlatGeobuf",
        geometry_type="Unknown",
        crs="EPSG:4326",
    )


def turned(points: Points, angles: Any) -> Points:
    x, y, cos, sin = points[..., 0], points[..., 1], np.cos(angles), np.sin(angles)
    return np.stack([x * cos - y * sin, x * sin + y * cos], axis=-1)


def copies(source: Path, count: int) -> Iterator[tuple[Shapes, dict[str, NDArray[Any]]]]:
    """In batches that fit in memory. Each copy is moved in Web Mercator, so all cost the same."""
    meta, _, wkb, values = pyogrio.raw.read(source)
    project = Transformer.from_crs(meta["crs"], 3857, always_xy=True).transform
    shapes = shapely.transform(shapely.from_wkb(wkb), project, interleaved=False)
    bounds = shapely.total_bounds(shapes).reshape(2, 2)
    points = shapely.get_coordinates(shapes) - bounds.mean(axis=0)
    pitch, columns = 2.05 * np.hypot(*points.T).max(), math.ceil(math.sqrt(count))

    def copy(number: int) -> Shapes:
        place = CENTRE + pitch * (np.array(divmod(number, columns)) - columns / 2)
        return np.asarray(shapely.set_coordinates(shapes.copy(), turned(points, number) + place))

    for first in range(0, count, COPIES_PER_FILE):
        numbers = range(first, min(count, first + COPIES_PER_FILE))
        fields = {n: np.tile(v, len(numbers)) for n, v in zip(meta["fields"], values, strict=True)}
        yield np.concatenate([copy(number) for number in numbers]), fields


def houses(random: np.random.Generator, centres: Points, spread: float) -> Shapes:
    """L-shaped houses of 8 to 14 m, turned by up to `spread` radians."""
    outline = np.array([[-1, -1], [1, -1], [1, 0.3], [0.2, 0.3], [0.2, 1], [-1, 1]])
    sizes = random.uniform(4, 7, (len(centres), 1, 2))
    rings = turned(outline * sizes, random.uniform(-spread, spread, (len(centres), 1)))
    return np.asarray(shapely.polygons(CENTRE + METRE * (rings + centres[:, None])))


def city(random: np.random.Generator, count: int) -> Shapes:
    """Plots of 20 m, in blocks of six by two, with streets of 10 m."""
    plots = np.stack(np.divmod(np.arange(count), math.ceil(math.sqrt(count))), axis=1)
    centres = 20 * plots + 10 * (plots // [6, 2]) + random.uniform(-2.5, 2.5, (count, 2))
    return houses(random, centres, 0.3)


def farms(random: np.random.Generator, count: int) -> Shapes:
    """Sixteen to the square kilometre, at random."""
    return houses(random, random.uniform(0, 250 * math.sqrt(count), (count, 2)), math.pi)


def shore(random: np.random.Generator, count: int) -> Shapes:
    """A vertex every 2 m, with bays of all sizes from 10 m to 5 km."""
    angles, radius = np.linspace(0, 2 * math.pi, count, endpoint=False), count / math.pi
    reach = np.full(count, radius) + random.normal(0, 0.2, count)
    for wavelength in np.geomspace(10, 5000, 12):
        waves = max(2, round(2 * count / wavelength))
        reach += 0.05 * min(wavelength, radius) * np.sin(waves * angles + random.uniform(0, 7))
    ring = reach[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return np.array([shapely.Polygon(CENTRE + METRE * ring)])


def make(kind: str, count: int, output: Path, source: Path) -> None:
    """More copies than fit one file make `output` a folder of files."""
    if kind != "copies":
        shapes = {"city": city, "farms": farms, "shore": shore}[kind](
            np.random.default_rng(1), count
        )
        write(output, shapes, {"number": np.arange(len(shapes))})
    elif count <= COPIES_PER_FILE:
        write(output, *next(copies(source, count)))
    else:
        output.mkdir()
        for number, batch in enumerate(copies(source, count)):
            write(output / f"{number:04}.fgb", *batch)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("kind", choices=["copies", "city", "farms", "shore"])
    parser.add_argument("source", type=Path, nargs="?")
    parser.add_argument("count", type=int, metavar="N")
    parser.add_argument("-o", "--output", type=Path, required=True)
    args = parser.parse_args()
    if (args.kind == "copies") != bool(args.source):
        parser.error("`copies` takes a source, and the other kinds do not")
    make(args.kind, args.count, args.output, args.source)


if __name__ == "__main__":
    main()
