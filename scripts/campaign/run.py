#!/usr/bin/env python3
"""Run seeded hard inputs through `build`, `aggregate` and `hierarchy`, for a bounded time.

Each seed gives the same input, given the same --real files. The input of one that fails is kept.
Odd seeds have barriers, and every third seed has classes. Half of those also have
fields that share walls.
"""

import argparse
import json
import math
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import barriers
import numpy as np
import pyogrio.raw
import scenes
import shapely
from checker import (
    EQUATOR_METRES,
    BrokenError,
    check,
    check_barriers,
    check_classes,
    drawn,
    expect,
    exported,
)

COMMAND_SECONDS = 60
EPSILON = 1e-3
# Two exact objectives differ by less than this share, which is what snapping to 0.06 mm can do.
ROUNDING = 1e-6
# As in the solver: the width of the widest window and where one starts, in α.
WINDOW_ALPHAS, WINDOW_START_ALPHAS = 1024, -339.777_087_64
MIDDLE = np.array([500_000, 5_000_000])


class Trial:
    def __init__(self, nestiles: Path, folder: Path, seed: int, kinds: list[scenes.Kind]) -> None:
        self.nestiles, self.folder, self.random = nestiles, folder, np.random.default_rng(seed)
        shapes, self.names = scenes.scene(self.random, kinds)
        if shapes and seed % 12 in (8, 11):
            shapes += scenes.fields(np.random.default_rng([seed, 2]), shapes[0])
            self.names.append("fields")
        self.shapes = np.array(shapes or [shapely.box(0, 0, 1, 1)])
        self.barriers = np.array([])
        if seed % 2:
            self.barriers, names = barriers.network(self.random, self.shapes)
            self.names += names
        self.classes = np.zeros(len(self.shapes), dtype=int)
        self.grouping: list[str] = []
        if seed % 3 == 2:
            self.classes = scenes.classes(np.random.default_rng([seed, 1]), self.shapes)
            self.grouping = ["--group-by", "kind"]
            self.names.append("classes")

    def run(self, *words: object) -> list[Any]:
        line = [str(word) for word in words]
        command = [str(self.nestiles), *line, "-fq", "--json"]
        try:
            done = subprocess.run(
                command,
                check=False,
                cwd=self.folder,
                capture_output=True,
                text=True,
                timeout=COMMAND_SECONDS,
            )
        except subprocess.TimeoutExpired as error:
            raise BrokenError(f"{' '.join(line)}: no end in {COMMAND_SECONDS} s") from error
        expect(done.returncode == 0 and not done.stderr, f"{' '.join(line)}: {done.stderr}")
        return [json.loads(row) for row in done.stdout.splitlines()]

    def write(self, name: str, crs: str, alpha: float) -> tuple[Any, Any]:
        """Writes the shapes and the barriers, shifted by whole metres onto a corner of windows."""
        start, width = WINDOW_START_ALPHAS * alpha, WINDOW_ALPHAS * alpha
        corner = start + width * np.round((MIDDLE - start) / width)
        shift = np.round(corner - shapely.get_coordinates(self.random.choice(self.shapes))[0])
        shapes = shapely.transform(self.shapes, lambda xy: xy + shift)
        lines = shapely.transform(self.barriers, lambda xy: xy + shift)
        form = {"driver": "FlatGeobuf", "geometry_type": "Unknown", "crs": crs}
        pyogrio.raw.write(
            self.folder / name, shapely.to_wkb(shapes), [self.classes], ["kind"], **form
        )
        pyogrio.raw.write(self.folder / f"barriers-{name}", shapely.to_wkb(lines), [], [], **form)
        return shapes, lines

    def build(self) -> None:
        alpha = 2 * EQUATOR_METRES / 512 / 2 ** scenes.pick(self.random, 14.5, 14, 13.5, 13, 12)
        shapes, lines = self.write("build.fgb", "EPSG:3857", alpha)
        zoom = scenes.pick(self.random, 0, 10, 12, 13) if len(lines) else 0
        flags = ["--barrier", f"{zoom}:barriers-build.fgb"] if len(lines) else []
        flags += self.grouping
        self.run("build", "build.fgb", "-o", "out.pmtiles", "-Z", 8, "--min-area", 0, *flags)
        check(shapes, drawn(self.folder / "out.pmtiles", steps=2))

    def covers(self) -> None:
        round_alpha = scenes.pick(self.random, 1, 2, 2.5, 5, 10, 20, 25, 50)
        others = [round(scenes.spread(self.random, 0.05, 2000), 2) for _ in range(3)]
        alphas = sorted({0, round_alpha, *others, math.inf})
        listed = ",".join(map(str, alphas))
        shapes, lines = self.write("covers.fgb", "EPSG:32632", round_alpha)
        given = ["covers.fgb", *(["--barrier", "barriers-covers.fgb"] if len(lines) else [])]
        given += self.grouping
        solved = self.run("aggregate", *given, "--alpha", listed, "-o", "solved.fgb")
        scheme = ["chord", "chord", "bisect", "exact"][self.random.integers(4)]
        self.run("hierarchy", *given, "-o", "out.nest", "--scheme", scheme, "--epsilon", EPSILON)
        saved = self.run("aggregate", "out.nest", "--alpha", listed, "-o", "saved.fgb")
        for name, rows in [("solved.fgb", solved), ("saved.fgb", saved)]:
            covers = exported(self.folder / name)
            check(shapes, covers)
            if len(lines):
                check_barriers(shapes, lines, covers)
            if self.grouping:
                check_classes(
                    shapes,
                    self.classes,
                    covers,
                    [row["exact"] and not row["epsilon"] for row in rows],
                )
        rivals = []
        if len(lines) and not self.grouping:
            rivals = self.run("aggregate", *given, "--alpha", listed, "--method", "triangulation")

        # No cover is better for an α than the exact one, and the hierarchy's is nearly as good.
        for alpha, best, own in zip(alphas[1:], solved[1:], saved[1:], strict=True):
            rows = [best, own, *solved, *saved, *rivals]
            costs = [row["area"] / alpha + row["perimeter"] for row in rows]
            if best["exact"]:
                expect(costs[0] <= min(costs) * (1 + ROUNDING), f"α = {alpha}: beaten, {costs}")
            if own["exact"]:
                most = costs[0] * (1 + EPSILON + ROUNDING)
                expect(costs[1] <= most, f"α = {alpha}: the hierarchy is not within ε, {costs[:2]}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nestiles", type=Path, help="the program")
    parser.add_argument("--minutes", type=float, default=20, help="start no seed after this")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=sys.maxsize, help="the most seeds to run")
    parser.add_argument("--real", type=Path, nargs="+", default=[], help="GeoParquet to draw on")
    parser.add_argument("--keep", type=Path, default=Path("target/campaign"), help="for failures")
    args = parser.parse_args()
    kinds = scenes.KINDS + [scenes.pieces_of(file) for file in args.real]
    end, passed, failed = time.monotonic() + 60 * args.minutes, 0, 0
    while time.monotonic() < end and passed + failed < args.count:
        seed = args.first + passed + failed
        with tempfile.TemporaryDirectory() as folder:
            trial = Trial(args.nestiles.resolve(), Path(folder), seed, kinds)
            try:
                trial.build()
                trial.covers()
                passed += 1
            except BrokenError as error:
                failed += 1
                print(f"seed {seed} ({', '.join(trial.names)}): {error}".strip(), flush=True)
                shutil.copytree(folder, args.keep / str(seed), dirs_exist_ok=True)
    print(f"campaign: {passed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
