"""Seeded barriers with the faults of real networks, laid over a scene. Lengths are in metres."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from scenes import Random, curve, pick, spread
from shapely import Geometry, LineString, Polygon

Kind = Callable[[Random, Any], list[Geometry]]


def vertex(random: Random, shapes: Any) -> Any:
    return random.choice(shapely.get_coordinates(random.choice(shapes)))


def winding(random: Random, shapes: Any) -> list[Geometry]:
    """Roads with dead ends, through buildings and across each other without a node."""
    roads: list[Geometry] = []
    for _ in range(random.integers(1, 15)):
        turns = random.normal(0, pick(random, 0, 1e-3, 0.2, 1.5), random.integers(1, 40))
        angles = random.uniform(0, 7) + np.cumsum(turns)
        steps = spread(random, 0.3, 60) * np.stack([np.cos(angles), np.sin(angles)], axis=1)
        start = vertex(random, shapes) + random.normal(0, pick(random, 0, 3, 30), 2)
        roads.append(LineString([start, *(start + np.cumsum(steps, axis=0))]))
    return roads


def street_grid(random: Random, shapes: Any) -> list[Geometry]:
    """On whole metres, as many houses are. Some streets end on another, without a node."""
    pitch, count = pick(random, 3, 7, 15, 30, 100), random.integers(2, 12)
    corner = np.round(vertex(random, shapes)) - pitch * (count // 2)
    streets: list[Geometry] = []
    for place in range(count):
        for axis in (slice(None), slice(None, None, -1)):
            first, last = sorted(random.choice(count, 2, replace=False))
            stops = [first, last] if random.random() < 0.5 else range(first, last + 1)
            points = np.array([(place, stop) for stop in stops])[:, axis]
            streets.append(LineString(corner + pitch * points))
    return streets


def along_walls(random: Random, shapes: Any) -> list[Geometry]:
    roads: list[Geometry] = []
    for _ in range(random.integers(1, 30)):
        ring = shapely.get_coordinates(random.choice(shapes).exterior)
        first = random.integers(len(ring) - 1)
        wall = ring[first : first + random.integers(2, 5)]
        beyond = wall[-1] + (wall[-1] - wall[-2]) * pick(random, 0, 0.5, 5)
        shift = random.normal(0, pick(random, 0, 0, 1e-6, 2e-4, 1e-2), 2)
        roads.append(LineString(np.array([*wall, beyond]) + shift))
    return roads


def corner_to_corner(random: Random, shapes: Any) -> list[Geometry]:
    count = random.integers(2, 12)
    return [LineString([vertex(random, shapes) for _ in range(count)])]


def lakes(random: Random, shapes: Any) -> list[Geometry]:
    """Finely drawn, some with an island, and with houses in them."""
    waters: list[Geometry] = []
    for _ in range(random.integers(1, 4)):
        radius, middle = spread(random, 1, 100), vertex(random, shapes) + random.normal(0, 10, 2)
        islands = [curve(random, 0.3 * radius)[::8] + middle] if random.random() < 0.4 else []
        shore = curve(random, radius, pick(random, 0, 0.3))[:: int(pick(random, 1, 10))]
        waters.append(Polygon(shore + middle, islands))
    return [water for water in waters if water.is_valid]


KINDS: list[Kind] = [winding, street_grid, along_walls, corner_to_corner, lakes]


def network(random: Random, shapes: Any) -> tuple[Any, list[str]]:
    """A few kinds, with their names. Some lines are there twice, or nearly, or in part."""
    kinds = [KINDS[number] for number in random.integers(len(KINDS), size=random.integers(1, 4))]
    barriers = [barrier for kind in kinds for barrier in kind(random, shapes)]
    barriers += winding(random, shapes)[:1]
    for line in [barrier for barrier in barriers if isinstance(barrier, LineString)]:
        if random.random() < 0.2:
            points = shapely.get_coordinates(line)[::-1].copy()
            points[0] += (points[1] - points[0]) * pick(random, 0, 0.3)
            barriers.append(LineString(points + random.normal(0, pick(random, 0, 1e-7, 1e-4), 2)))
    kept = [barrier for barrier in barriers if barrier.length > 1e-3]
    return np.array(kept), [kind.__name__ for kind in kinds]
