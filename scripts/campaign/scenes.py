"""Seeded inputs that are hard on a geometric solver. All lengths are in metres."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely
from shapely import Polygon, affinity, box

Random = np.random.Generator
Kind = Callable[[Random], list[Polygon]]
METRES_PER_DEGREE = 111_320
MOST_REAL_POLYGONS = 1500


def pick(random: Random, *values: float) -> float:
    return values[random.integers(len(values))]


def spread(random: Random, least: float, most: float) -> float:
    """Each order of magnitude as likely as any other."""
    return float(least * (most / least) ** random.random())


def house(random: Random, x: float, y: float, size: float = 8) -> Polygon:
    width, depth = size * random.uniform(0.5, 1.5, 2)
    shape = box(x - width / 2, y - depth / 2, x + width / 2, y + depth / 2)
    return affinity.rotate(shape, random.uniform(0, 180))


def curve(random: Random, radius: float, waves: float = 0) -> Any:
    angles = np.linspace(0, 2 * math.pi, int(spread(random, 40, 1500)), endpoint=False)
    noise = pick(random, 0, 0, 1e-3, 0.02) * random.normal(size=len(angles))
    reach = radius * (1 + waves * np.sin(random.integers(2, 9) * angles)) + noise
    return np.stack([reach * np.cos(angles), reach * np.sin(angles)], axis=1)


def lodgers(random: Random, host: Polygon, count: int) -> list[Polygon]:
    """Sheds in the notches and holes of a shape, and some that touch it."""
    west, south, east, north = host.bounds
    places = random.uniform([west, south], [east, north], (count, 2))
    sheds = [house(random, x, y, spread(random, 0.3, 6)) for x, y in places]
    return [shed for shed in sheds if not host.contains(shed)]


def fine_curves(random: Random) -> list[Polygon]:
    shape = Polygon(curve(random, spread(random, 4, 60), pick(random, 0, 0.05, 0.4)))
    return [shape, *lodgers(random, shape, 12)]


def courts(random: Random) -> list[Polygon]:
    """Rings within rings, some with a gate."""
    shapes, radius = [], spread(random, 15, 150)
    while radius > 5:
        inner = radius * random.uniform(0.6, 0.95)
        ring = Polygon(curve(random, radius), [curve(random, inner)])
        gate = box(0, 0, 2 * radius, pick(random, 0, 0.01, 1, 8))
        shapes += list(shapely.get_parts(ring.difference(gate) if gate.area else ring))
        radius = inner * random.uniform(0.3, 0.98)
    return shapes + lodgers(random, shapes[0], 15)


def combs(random: Random) -> list[Polygon]:
    pitch, depth, teeth = (
        pick(random, 2, 5, 10, 17.3),
        spread(random, 3, 80),
        random.integers(2, 15),
    )
    parts = [box(k * pitch, 0, (k + 0.4) * pitch, depth) for k in range(teeth)]
    comb = shapely.union_all([*parts, box(0, -2, teeth * pitch, 0)])
    return [comb, *lodgers(random, comb, 10)]


def grids(random: Random) -> list[Polygon]:
    size, gap = pick(random, 2, 5, 10), pick(random, 1, 2, 5, 10, 20, 40)
    columns, rows = random.integers(2, 22, 2)
    kept = pick(random, 1, 1, 0.8)
    corners = [(x * (size + gap), y * (size + gap)) for x in range(columns) for y in range(rows)]
    return [box(x, y, x + size, y + size) for x, y in corners if random.random() < kept]


def lines(random: Random) -> list[Polygon]:
    size, pitch = pick(random, 4, 10), pick(random, 12, 20, 50, 100)
    count, second = int(spread(random, 5, 150)), pick(random, 0, 30, 400, 5000)
    rows = [0, second] if second else [0]
    return [box(k * pitch, y, k * pitch + size, y + size) for k in range(count) for y in rows]


def corner_contacts(random: Random) -> list[Polygon]:
    size, count, gap = (
        pick(random, 1, 4, 10),
        random.integers(2, 12),
        pick(random, 0, 0, 1e-5, 1e-3),
    )
    cells = [(x, y) for x in range(count) for y in range(count) if (x + y) % 2 == 0]
    squares = [box(x * size, y * size, (x + 1) * size - gap, (y + 1) * size) for x, y in cells]
    tips = [
        Polygon([(k * size / 2, 0), (k * size / 2 - 1, -5), (k * size / 2, -6)]) for k in (1, 4)
    ]
    return [square for square in squares if random.random() < 0.85] + tips


def slivers(random: Random) -> list[Polygon]:
    shapes = []
    for _ in range(random.integers(2, 12)):
        length, width = spread(random, 1, 600), spread(random, 3e-4, 0.3)
        # What is narrower than the grid of 0.06 mm may vanish.
        tip = pick(random, 2e-4, width)
        shape = Polygon([(0, 0), (length, 0), (length, tip), (0, width)])
        shape = affinity.rotate(shape, pick(random, 0, 1e-4, 0.3, 30, 90), origin=(0, 0))
        shapes.append(affinity.translate(shape, 0, pick(random, 0, 1e-4, 1) * random.normal(0, 20)))
    return shapes


def scatter(random: Random) -> list[Polygon]:
    count = int(spread(random, 20, 600))
    places = random.uniform(0, spread(random, 12, 200) * math.sqrt(count), (count, 2))
    return [house(random, x, y) for x, y in places]


KINDS: list[Kind] = [fine_curves, courts, combs, grids, lines, corner_contacts, slivers, scatter]


def pieces_of(file: Path) -> Kind:
    """Neighbourhoods from a GeoParquet file in longitude and latitude."""
    shapes = geopandas.read_parquet(file).geometry.to_numpy()
    corners = shapely.bounds(shapes)[:, :2]

    def piece(random: Random) -> list[Polygon]:
        middle = corners[random.integers(len(corners))]
        scale = METRES_PER_DEGREE * np.array([math.cos(math.radians(middle[1])), 1])
        distances = np.abs((corners - middle) * scale).max(axis=1)
        count = min(int(spread(random, 20, MOST_REAL_POLYGONS)), len(shapes) - 1)
        near = shapes[np.argpartition(distances, count)[:count]]
        return list(shapely.get_parts(shapely.transform(near, lambda xy: (xy - middle) * scale)))

    piece.__name__ = file.stem
    return piece


def fields(random: Random, near: Polygon) -> list[Polygon]:
    """Most fields of a crooked grid beside a shape. Neighbours share a wall of several edges."""
    side, edges = int(random.integers(2, 9)), int(pick(random, 1, 3, 8))
    corners = np.moveaxis(np.indices([side * edges + 1] * 2), 0, 2).astype(float)
    corners += pick(random, 0, 1e-3, 0.2, 0.7) * random.random(corners.shape)
    corners = corners * pick(random, 1, 5, 30) + np.round(near.bounds[:2])
    shapes, kept = [], pick(random, 0.5, 0.8, 1)
    for x, y in edges * np.argwhere(random.random([side, side]) < kept):
        own = corners[x : x + edges + 1, y : y + edges + 1]
        shapes.append(Polygon([*own[:-1, 0], *own[-1, :-1], *own[:0:-1, -1], *own[0, :0:-1]]))
    return [shape for shape in shapes if shape.is_valid]


def classes(random: Random, shapes: Any) -> Any:
    """A class for each shape: that of the nearest of a few, but for some strays."""
    count, strays = random.integers(2, 7), pick(random, 0, 0.1, 1)
    nearest = shapely.STRtree(random.choice(shapes, count)).nearest(shapely.centroid(shapes))
    is_stray = random.random(len(shapes)) < strays
    return np.where(is_stray, random.integers(count, size=len(shapes)), nearest)


def scene(random: Random, kinds: list[Kind]) -> tuple[list[Polygon], list[str]]:
    """A few kinds, over and beside one another, with their names."""
    shapes, names = [], []
    for number in random.integers(len(kinds), size=random.integers(1, 5)):
        angle = math.radians(pick(random, 0, 0, 45, 90, random.uniform(0, 360)))
        x, y = np.round(random.normal(0, pick(random, 10, 100, 1000), 2))
        matrix = [math.cos(angle), -math.sin(angle), math.sin(angle), math.cos(angle), x, y]
        shapes += [affinity.affine_transform(shape, matrix) for shape in kinds[number](random)]
        names.append(kinds[number].__name__)
    return [shape for shape in shapes if shape.is_valid and not shape.is_empty], names
