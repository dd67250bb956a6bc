"""Benchmarks. Programs run in turn, several times over, and the medians are printed.

peers [FILE...]      against tippecanoe and tylertoo, zooms 6 to 15 (the default)
ground FILE...       the ground that thinning changes, against --exact, down to --lowest
region FILE...       files or folders with --memory 2G, and without it
scaling FILE...      GeoParquet against the tenth around its middle, and against one thread
scale [FILE]         large made-up inputs in the same way
hierarchy [FILE...]  each scheme at three ε, with --exact

Without a file, the fixture is used. Generated inputs are kept in target/bench.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "target/bench"
TIME_LIMIT_SECONDS = 1800
# With more features than this in a city, tippecanoe gives up unless it may drop some.
MANY_FEATURES = 1_000_000
LARGE = {"copies": 60, "city": 500_000, "farms": 200_000, "shore": 1_000_000}
# tylertoo is a Python module; it times itself, so that the interpreter's start does not count.
TYLERTOO = """
import json, sys, time, warnings, tylertoo
warnings.simplefilter("ignore")
start = time.perf_counter()
tylertoo.convert(sys.argv[1], sys.argv[2], min_zoom=6, max_zoom=15)
print(json.dumps({"wall": time.perf_counter() - start}))
"""
TO_PARQUET = """
import json, sys, pyarrow.parquet, pyogrio
meta, table = pyogrio.read_arrow(sys.argv[1])
name = meta["geometry_name"] or "wkb_geometry"
column = {"encoding": "WKB", "geometry_types": []}
geo = {"version": "1.0.0", "primary_column": name, "columns": {name: column}}
pyarrow.parquet.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), sys.argv[2])
"""
TO_FLATGEOBUF = """
import sys, geopandas
geopandas.read_parquet(sys.argv[1]).to_file(sys.argv[3], driver="FlatGeobuf")
"""
# A square around the middle, so that the tenth is unbroken too.
TO_TENTH = """
import sys, geopandas, numpy
frame = geopandas.read_parquet(sys.argv[1])
corners = frame.bounds.to_numpy()[:, :2]
distances = numpy.abs(corners - numpy.median(corners, axis=0)).max(axis=1)
tenth = frame[distances <= numpy.quantile(distances, 0.1)]
tenth.to_parquet(sys.argv[3], index=False, geometry_encoding="geoarrow")
"""

Command = list[object]


@dataclass
class Timing:
    wall: float
    cpu: float
    mebibytes: float
    size: int
    report: dict[str, Any]

    def __str__(self) -> str:
        times = f"{self.wall:7.2f} s {self.cpu:7.2f} s CPU"
        return f"{times} {self.mebibytes:6.0f} MiB {self.size / 1e6:8.2f} MB"

    def stages(self) -> str:
        return ", ".join(
            f"{stage} {seconds:.2f}" for stage, seconds in self.report["seconds"].items()
        )


def run(command: Command, output: Path) -> Timing:
    """A child's peak memory starts at this process's own, which is why heavy imports run apart."""
    output.unlink(missing_ok=True)
    words = ["timeout", str(TIME_LIMIT_SECONDS), *map(str, command)]
    with tempfile.TemporaryFile() as printed, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(words, stdout=printed, stderr=errors).pid, 0)
        wall = time.perf_counter() - start
        printed.seek(0)
        errors.seek(0)
        if status:
            sys.exit(f"{' '.join(words)} failed:\n{errors.read().decode()}")
        report = json.loads(printed.read() or "{}")
    cpu, mebibytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    return Timing(report.get("wall", wall), cpu, mebibytes, output.stat().st_size, report)


def in_turn(commands: list[Command], output: Path, runs: int) -> list[Timing]:
    rounds = [[run(command, output) for command in commands] for _ in range(runs)]
    medians = []
    for timings in zip(*rounds, strict=True):
        middle = sorted(timings, key=lambda timing: timing.wall)[runs // 2]
        cpu, mebibytes = median(t.cpu for t in timings), median(t.mebibytes for t in timings)
        medians.append(Timing(middle.wall, cpu, mebibytes, middle.size, middle.report))
    return medians


class Bench:
    def __init__(self, nestiles: Path, runs: int | None, lowest_zoom: int) -> None:
        self.nestiles, self.runs, self.output = nestiles, runs, FOLDER / "out.pmtiles"
        self.lowest_zoom = lowest_zoom
        # Of tippecanoe's wall time, for each input so far.
        self.shares: list[float] = []

    def build(self, source: Path, *flags: object) -> Command:
        return [self.nestiles, "build", source, "-o", self.output, "-q", "--json", *flags]

    def peers(self, source: Path) -> None:
        # The program itself: the command of the same name is a Python wrapper.
        tippecanoe = next(Path(sys.prefix).glob("lib/*/site-packages/tippecanoe/**/bin/tippecanoe"))
        if source.suffix != ".fgb":
            source = generated("flatgeobuf", 0, source)
        parquet = FOLDER / f"{source.stem}.parquet"
        count = run(self.build(source, "-Z15"), self.output).report["features"]
        drop = ["--drop-densest-as-needed"] * (count > MANY_FEATURES)
        subprocess.run([sys.executable, "-c", TO_PARQUET, source, parquet], check=True)
        commands: dict[str, Command] = {
            "tippecanoe": [tippecanoe, "-Z6", "-z15", "-q", *drop, "-o", self.output, source],
            "tylertoo": [sys.executable, "-c", TYLERTOO, parquet, self.output],
            "nestiles": self.build(source),
        }
        timings = in_turn(list(commands.values()), self.output, self.runs or 7)
        print(source.name)
        for name, timing in zip(commands, timings, strict=True):
            ratios = timing.wall / timings[0].wall, timing.mebibytes / timings[0].mebibytes
            print(f"  {name:10} {timing}   time × {ratios[0]:.2f}, memory × {ratios[1]:.2f}")
        exact = [zoom["zoom"] for zoom in timings[-1].report["zooms"] if zoom["exact"]]
        print(f"  seconds: {timings[-1].stages()}; exact from z{min(exact)}")
        self.shares.append(timings[-1].wall / timings[0].wall)
        print(f"  geometric mean so far: time × {geometric_mean(self.shares):.2f}", flush=True)

    def ground(self, source: Path) -> None:
        zooms = ["-Z", self.lowest_zoom, "-z", 12, "--footprint-zoom", 15]
        exact = FOLDER / "exact.pmtiles"
        run(self.build(source, *zooms, "--exact"), self.output)
        self.output.replace(exact)
        run(self.build(source, *zooms), self.output)
        print(source.name, flush=True)
        script = ROOT / "scripts/campaign/ground.py"
        subprocess.run([sys.executable, script, self.output, exact], check=True)

    def region(self, source: Path) -> None:
        commands = [self.build(source, "--memory", "2G"), self.build(source)]
        bounded, free = in_turn(commands, self.output, self.runs or 1)
        count, zooms = bounded.report["features"], bounded.report["zooms"]
        thinned = [f"z{z['zoom']} {z['thinned']:.1%}" for z in zooms if not z["exact"]]
        print(f"{source.name}, {count:,}\n  --memory 2G {bounded}\n  no limit    {free}")
        print(f"  {1e6 * bounded.cpu / count:.0f} µs of CPU each; seconds: {bounded.stages()}")
        print(f"  thinned: {', '.join(reversed(thinned)) or 'nowhere'}", flush=True)

    def scaling(self, source: Path) -> None:
        print(source.name)
        self.compare(generated("tenth", 0, source), source, "--memory", "2G")

    def scale(self, source: Path) -> None:
        for kind, count in LARGE.items():
            small, large = (generated(kind, number, source) for number in (count // 10, count))
            print(f"{kind}, {count:,}")
            self.compare(small, large, *["-Z0"] * (kind == "farms"))

    def compare(self, small: Path, large: Path, *flags: str) -> None:
        runs = [(small, 2), (large, 2), (large, 1)]
        commands = [self.build(path, "--threads", threads, *flags) for path, threads in runs]
        tenth, whole, single = in_turn(commands, self.output, self.runs or 3)
        print(f"  a tenth    {tenth}\n  all        {whole}   × {whole.wall / tenth.wall:.1f}")
        print(f"  one thread {single}   × {single.wall / whole.wall:.2f}")
        print(f"  seconds: {whole.stages()}", flush=True)

    def hierarchy(self, source: Path) -> None:
        output = FOLDER / "out.nest"
        cases = [(s, e) for s in ("chord", "bisect") for e in ("1e-2", "1e-4", "1e-6")]
        print(source.name)
        for scheme, epsilon in [*cases, ("exact", "1e-6")]:
            command: Command = [
                self.nestiles,
                "hierarchy",
                source,
                "-o",
                output,
                "--exact",
                "--json",
            ]
            command += ["--scheme", scheme, "--epsilon", epsilon]
            [timing] = in_turn([command], output, self.runs or 3)
            solutions, solves = timing.report["solutions"], timing.report["solves"]
            counts = f"{solutions:7,} solutions, {solves / solutions:5.2f} solves each"
            print(f"  {scheme:6} {timing.report['epsilon']:<6.0e} {timing}   {counts}", flush=True)


def generated(kind: str, count: int, source: Path) -> Path:
    names = {"copies": f"{source.stem}-{count}.fgb", "tenth": f"{source.stem}-tenth.parquet"}
    names["flatgeobuf"] = f"{source.stem}.fgb"
    path = FOLDER / names.get(kind, f"{kind}-{count}.fgb")
    if not path.exists():
        with tempfile.TemporaryDirectory(dir=FOLDER) as folder:
            draft = Path(folder, path.name)
            words = [ROOT / "scripts/synthesize.py", kind, *[source] * (kind in names), count]
            if kind in ("tenth", "flatgeobuf"):
                words = ["-c", TO_TENTH if kind == "tenth" else TO_FLATGEOBUF, source]
            subprocess.run([sys.executable, *map(str, words), "-o", draft], check=True)
            draft.rename(path)
    return path


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("words", nargs="*", metavar="[SUITE] FILE")
    parser.add_argument("--runs", type=int, help="of each program (default: 7, 3 or 1, by suite)")
    parser.add_argument("--nestiles", type=Path, default=ROOT / "target/release/nestiles")
    parser.add_argument("--lowest", type=int, default=9, help="zoom, for ground (default: 9)")
    args = parser.parse_args()
    bench = Bench(args.nestiles, args.runs, args.lowest)
    suites = {
        suite.__name__: suite
        for suite in (
            bench.peers,
            bench.ground,
            bench.region,
            bench.scaling,
            bench.scale,
            bench.hierarchy,
        )
    }
    suite = suites[args.words.pop(0) if args.words and args.words[0] in suites else "peers"]
    FOLDER.mkdir(parents=True, exist_ok=True)
    for file in args.words or [ROOT / "fixtures/kotka.fgb"]:
        if not Path(file).exists():
            parser.error(f"{file} is neither a suite nor a file")
        suite(Path(file))


if __name__ == "__main__":
    main()
