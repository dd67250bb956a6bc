#!/usr/bin/env python3
"""Checks the sea of OSM extracts, and of random pieces that osmium cuts out of the first.

Of the points 25 m to either side of the coastline, those on the right must be in the sea and
those on the left must not. Where another shore is nearer than that, the point does not count.
"""

import argparse
import gzip
import itertools
import json
import math
import random
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import mapbox_vector_tile
import shapely
from pmtiles.reader import MmapSource, Reader

OFFSET_METRES = 25.0
LEAST_SHARE = 0.99
ZOOM = 14
CONFIG = f'maximum_zoom = {ZOOM}\n[[layers]]\nname = "sea"\nkind = "sea"\nminimum_zoom = {ZOOM}\n'
STRATEGIES = ["simple", "complete_ways", "smart"]

Place = tuple[float, float]


def osmium(*words: object) -> str:
    return subprocess.run(
        ["osmium", *map(str, words)], check=True, capture_output=True, text=True
    ).stdout


def coast_edges(extract: Path) -> list[tuple[Place, Place]]:
    """The edges of the coastline, in degrees."""
    nodes: dict[str, Place] = {}
    edges: list[tuple[Place, Place]] = []
    for line in osmium("tags-filter", extract, "w/natural=coastline", "-f", "opl").splitlines():
        fields = {word[0]: word[1:] for word in line.split(" ")}
        if line[0] == "n":
            nodes["n" + fields["n"]] = (float(fields["x"]), float(fields["y"]))
        else:
            ids = fields["N"].split(",")
            edges += [
                (nodes[a], nodes[b])
                for a, b in itertools.pairwise(ids)
                if a in nodes and b in nodes
            ]
    return edges


def in_tiles(place: Place) -> Place:
    y = math.asinh(math.tan(math.radians(place[1]))) / math.pi
    return (place[0] / 360 + 0.5) * 2**ZOOM, (1 - y) / 2 * 2**ZOOM


def right_share(archive: Path, edges: list[tuple[Place, Place]]) -> float:
    """The share of the coastline's length at which each side is right."""
    reader = Reader(MmapSource(archive.open("rb")))

    @cache
    def sea(x: int, y: int) -> shapely.Geometry:
        data = reader.get(ZOOM, x, y)
        tile = (
            mapbox_vector_tile.decode(gzip.decompress(data), default_options={"y_coord_down": True})
            if data
            else {}
        )
        shapes = [
            shapely.geometry.shape(feature["geometry"])
            for feature in tile.get("sea", {}).get("features", [])
        ]
        return shapely.union_all(shapes)

    lines = [shapely.LineString([in_tiles(end) for end in edge]) for edge in edges]
    coast = shapely.STRtree(lines)
    right = total = 0.0
    for edge, line in zip(edges, lines, strict=True):
        offset = OFFSET_METRES * 2**ZOOM / (40_075_017 * math.cos(math.radians(edge[0][1])))
        (ax, ay), (bx, by) = line.coords
        for side in (1, -1) if line.length else ():
            scale = side * offset / line.length
            x, y = (ax + bx) / 2 - (by - ay) * scale, (ay + by) / 2 + (bx - ax) * scale
            if len(coast.query(shapely.Point(x, y), "dwithin", 0.98 * offset)) == 0:
                is_sea = shapely.intersects_xy(sea(int(x), int(y)), x % 1 * 4096, y % 1 * 4096)
                total += line.length
                right += line.length * (is_sea == (side == 1))
    return right / total if total else 1.0


def cut(source: Path, edges: list[tuple[Place, Place]], seed: int, piece: Path) -> str:
    """Cuts a box or a slanted polygon around a point of the coast, and says how."""
    chance = random.Random(seed)
    x, y = chance.choice(edges)[0]
    width, height = (10 ** chance.uniform(-2.2, -0.9) for _ in range(2))
    x, y = x + chance.uniform(-0.8, 0.8) * width, y + chance.uniform(-0.8, 0.8) * height
    is_slanted = seed // 3 % 2 == 1
    angle = chance.uniform(0.2, 1.3) if is_slanted else 0.0
    cos, sin = math.cos(angle), math.sin(angle)
    corners = [(a * width, b * height) for a, b in [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]]
    ring = [[x + a * cos - b * sin, y + a * sin + b * cos] for a, b in corners]
    polygon = piece.with_name("cut.geojson")
    polygon.write_text(
        json.dumps({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}})
    )
    shape = ["-p", str(polygon)] if is_slanted else ["-b", ",".join(map(str, ring[0] + ring[2]))]
    flags = ["-s", STRATEGIES[seed % 3]] + ["--set-bounds"] * (seed // 6 % 2)
    osmium("extract", source, *shape, *flags, "-O", "-o", piece)
    return f"piece {seed} ({'polygon' if is_slanted else 'box'} {' '.join(flags)})"


def check(binary: str, extract: Path, name: str, folder: Path) -> bool:
    edges = coast_edges(extract)
    if not edges:
        return True
    (folder / "sea.toml").write_text(CONFIG)
    archive = folder / "sea.pmtiles"
    command = [
        binary,
        "build",
        str(extract),
        "--config",
        str(folder / "sea.toml"),
        "-qfo",
        str(archive),
    ]
    warnings = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    share = right_share(archive, edges)
    verdict = "" if share >= LEAST_SHARE else ", TOO FEW"
    print(f"{name}: {100 * share:.2f} % right{verdict} {warnings.strip()}")
    return share >= LEAST_SHARE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("extracts", nargs="+", type=Path)
    parser.add_argument("--pieces", type=int, default=12)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first piece")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        results = [
            check(arguments.binary, extract, extract.name, folder) for extract in arguments.extracts
        ]
        edges = coast_edges(arguments.extracts[0])
        for seed in range(arguments.first, arguments.first + arguments.pieces):
            piece = folder / "piece.osm.pbf"
            results.append(
                check(
                    arguments.binary, piece, cut(arguments.extracts[0], edges, seed, piece), folder
                )
            )
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
