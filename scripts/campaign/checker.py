"""The one checker: what must hold of any sequence of covers, whichever command made it."""

import gzip
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mapbox_vector_tile
import numpy as np
import pyogrio.raw
import shapely
from pmtiles.reader import MemorySource, all_tiles

EQUATOR_METRES = 40_075_016.685_578_49
EXTENT, TILE_PIXELS = 4096, 512
# The chords of exported regions lie up to 2 cm outside their arcs, and the input is snapped.
CHORD_METRES = 0.021
# A barrier this near to the input may be taken to lie on it.
CONTACT_METRES = 0.002
# Points for each cover that are tried against the next, besides its vertices.
SAMPLES = 2000


class BrokenError(Exception):
    """An invariant does not hold."""


def expect(holds: object, claim: str) -> None:
    if not holds:
        raise BrokenError(claim)


@dataclass
class Cover:
    name: str
    shapes: Any
    # How far, in metres, its shapes may lie from the true ones.
    tolerance: float
    # The number of input features in all its regions, where that is known.
    members: int | None = None
    # The class of each shape, where that is known.
    classes: Any = None


def samples(shapes: Any) -> Any:
    """The shapes' vertices, a point in each, and random points in them."""
    random = np.random.default_rng(0)
    hosts = shapes[random.integers(len(shapes), size=SAMPLES)]
    bounds = shapely.bounds(hosts)
    inside = shapely.points(random.uniform(bounds[:, :2], bounds[:, 2:]))
    shapely.prepare(shapes)
    vertices = shapely.points(shapely.get_coordinates(shapes))
    inside = inside[shapely.contains(hosts, inside)]
    return np.concatenate([vertices, shapely.point_on_surface(shapes), inside])


def check(inputs: Any, covers: list[Cover]) -> None:
    """Each cover is valid, and holds the one before it. The first holds the input."""
    finer, slack = inputs, 0.0
    for cover in covers:
        invalid = cover.shapes[~shapely.is_valid(cover.shapes)]
        expect(not len(invalid), f"{cover.name}: {shapely.is_valid_reason(invalid[:1])}")
        expect(cover.members is None or cover.members >= len(inputs), f"{cover.name} loses members")
        points, tolerance = samples(finer), max(cover.tolerance, slack)
        shapely.prepare(cover.shapes)
        held = shapely.STRtree(points).query(cover.shapes, "dwithin", distance=tolerance)[1]
        lost = np.delete(points, held)
        expect(not len(lost), f"{cover.name} misses {len(lost)} points, such as {lost[:1]}")
        finer, slack = cover.shapes, cover.tolerance


def check_barriers(inputs: Any, barriers: Any, covers: list[Cover]) -> None:
    """No cover holds a barrier, but for what lies on the input."""
    solid = shapely.union_all(shapely.buffer(inputs, CONTACT_METRES, quad_segs=1))
    free = shapely.difference(barriers, solid)
    spacing = max(0.05, shapely.length(free).sum() / (10 * SAMPLES))
    points = shapely.points(shapely.get_coordinates(shapely.segmentize(free, spacing)))
    points = np.concatenate([points, shapely.point_on_surface(free)])
    for cover in covers:
        holders, held = shapely.STRtree(points).query(cover.shapes, "contains")
        outlines = shapely.boundary(cover.shapes)
        shapely.prepare(outlines)
        deep = held[~shapely.dwithin(outlines[holders], points[held], cover.tolerance)]
        expect(not len(deep), f"{cover.name} covers a barrier at {points[deep[:1]]}")


def check_classes(inputs: Any, classes: Any, covers: list[Cover], are_optimal: list[bool]) -> None:
    """Each class keeps off the others' footprints, and an optimal one off their regions too."""
    for kind in np.unique(classes):
        own, others = inputs[classes == kind], inputs[classes != kind]
        parts = [Cover(c.name, c.shapes[c.classes == kind], c.tolerance) for c in covers]
        check(own, parts)
        if len(others):
            check_barriers(own, others, parts)
        for cover, part, is_optimal in zip(covers, parts, are_optimal, strict=True):
            if is_optimal and len(others):
                cores = shapely.buffer(cover.shapes[cover.classes != kind], -cover.tolerance)
                check_barriers(own, cores[~shapely.is_empty(cores)], [part])


def exported(path: Path) -> list[Cover]:
    """The covers in a file from `aggregate`, by ascending α. Regions must not overlap."""
    meta, _, wkb, values = pyogrio.raw.read(path)
    fields, shapes = dict(zip(meta["fields"], values, strict=True)), shapely.from_wkb(wkb)
    alphas, covers = fields["alpha"].astype(float), []
    for alpha in np.unique(alphas):
        own = shapes[alphas == alpha]
        members = int(fields["count"][alphas == alpha].sum())
        classes = fields.get("kind", np.zeros(len(alphas)))[alphas == alpha]
        covers.append(Cover(f"α = {alpha}", own, CHORD_METRES, members, classes))
        # Chords may overlap where regions all but touch, so only their cores must be apart.
        first, second = shapely.STRtree(own).query(shapely.point_on_surface(own), "within")
        solid = shapely.area(own[first]) > 2 * CHORD_METRES * shapely.length(own[first])
        solid &= classes[first] == classes[second]
        expect((first == second)[solid].all(), f"α = {alpha}: one region lies in another")
    return covers


def drawn(path: Path, steps: int) -> list[Cover]:
    """What an archive shows at each step of each zoom, from fine to coarse, in Web Mercator."""
    shown, content = defaultdict(list), path.read_bytes()
    for (zoom, x, y), tile in all_tiles(MemorySource(content)):
        unit = EQUATOR_METRES / 2**zoom / EXTENT
        corner = np.array([x * EXTENT * unit, -y * EXTENT * unit])
        corner += np.array([-0.5, 0.5]) * EQUATOR_METRES
        options = {"y_coord_down": True}
        layers = mapbox_vector_tile.decode(gzip.decompress(tile), default_options=options)
        for layer in layers.values():
            for feature in layer["features"]:
                shape = shapely.geometry.shape(feature["geometry"])
                if shape.geom_type == "Point":
                    continue
                expect(shape.is_valid, f"tile {zoom}/{x}/{y}: {shapely.is_valid_reason(shape)}")
                points = shapely.get_coordinates(shape) * [unit, -unit] + corner
                shape = shapely.make_valid(shapely.set_coordinates(shape, points))
                first, last = (feature["properties"].get(key, 0) for key in ("step", "until"))
                for step in range(first, min(last, steps - 1) + 1):
                    shown[zoom, step].append(shape)
    covers = []
    for zoom, step in sorted(shown, reverse=True):
        pixel = EQUATOR_METRES / 2**zoom / TILE_PIXELS
        name, shapes = f"zoom {zoom}, step {step}", np.array(shown[zoom, step])
        covers.append(Cover(name, shapes, pixel / 2))
    return covers
