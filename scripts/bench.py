"""Benchmarks. Programs run in turn, several times over, and the medians are printed.

peers [FILE...]      against tippecanoe and tylertoo, zooms 6 to 15 (the default)
preset EXTRACT...    the basemap against its buildings alone, and against tilemaker
classes FILE...      --group-by FIELD against the same build without; `district` is made up
box FILE...          --bbox in three formats, against the same features in a file of their own
forecast FILE...     the time left that the progress bar shows, against the true one
far FILE...          aggregate at α = 50, 3000 and ∞
ground FILE...       the ground that thinning changes, against --exact, down to --lowest
region FILE...       files or folders with --memory 2G, and without it
scaling FILE...      GeoParquet against the tenth around its middle, and against one thread
scale [FILE]         large made-up inputs in the same way
hierarchy [FILE...]  each scheme at three ε, with --exact

Without a file, the fixture is used. Generated inputs are kept in target/bench. Flags after `--`
go to each build.
"""

import argparse
import contextlib
import json
import os
import pty
import re
import shutil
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
TILEMAKER_PROFILE = Path("/usr/share/doc/tilemaker/examples")
# The forecast is judged between these shares of the time. Near the end it rounds to nothing.
FORECAST_SHARES = 0.25, 0.9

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
        report = json.loads(text) if (text := printed.read()).startswith(b"{") else {}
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
    def __init__(self, args: argparse.Namespace, flags: list[str]) -> None:
        self.nestiles, self.before, self.runs = args.nestiles, args.before, args.runs
        self.lowest_zoom, self.field, self.flags = args.lowest, args.field, flags
        self.output = FOLDER / "out.pmtiles"
        # Of tippecanoe's wall time, for each input so far.
        self.shares: list[float] = []

    def build(self, source: Path, *flags: object) -> Command:
        flags = *flags, *self.flags
        return [self.nestiles, "build", source, "-o", self.output, "-q", "--json", *flags]

    def side_by_side(self, title: str, commands: dict[str, Command], runs: int) -> list[Timing]:
        """Prints each command's figures, also as multiples of the first one's."""
        timings = in_turn(list(commands.values()), self.output, self.runs or runs)
        print(title)
        for name, own in zip(commands, timings, strict=True):
            first = timings[0]
            ratios = f"time × {own.wall / first.wall:.2f}, CPU × {own.cpu / first.cpu:.2f}"
            memory = own.mebibytes / first.mebibytes
            print(f"  {name:10} {own}   {ratios}, memory × {memory:.2f}", flush=True)
        return timings

    def peers(self, source: Path) -> None:
        # The program itself: the command of the same name is a Python wrapper.
        tippecanoe = next(Path(sys.prefix).glob("lib/*/site-packages/tippecanoe/**/bin/tippecanoe"))
        if source.suffix != ".fgb":
            source = derived("copy", source, ".fgb")
        parquet = derived("copy", source, ".parquet")
        count = run(self.build(source, "-Z15"), self.output).report["features"]
        drop = ["--drop-densest-as-needed"] * (count > MANY_FEATURES)
        commands: dict[str, Command] = {
            "tippecanoe": [tippecanoe, "-Z6", "-z15", "-q", *drop, "-o", self.output, source],
            "tylertoo": [sys.executable, "-c", TYLERTOO, parquet, self.output],
            **({"before": [self.before, *self.build(source)[1:]]} if self.before else {}),
            "nestiles": self.build(source),
        }
        timings = self.side_by_side(source.name, commands, 7)
        exact = [zoom["zoom"] for zoom in timings[-1].report["zooms"] if zoom["exact"]]
        print(f"  seconds: {timings[-1].stages()}; exact from z{min(exact)}")
        self.shares.append(timings[-1].wall / timings[0].wall)
        print(f"  geometric mean so far: time × {geometric_mean(self.shares):.2f}", flush=True)

    def preset(self, source: Path) -> None:
        commands = {
            "buildings": self.build(source),
            "basemap": self.build(source, "--preset", "basemap"),
        }
        self.side_by_side(source.name, commands, 3)
        if not shutil.which("tilemaker"):
            subprocess.run([ROOT / ".ci/install", "tilemaker"], check=True)
        # Its profile takes the sea and some land cover from shapefiles, which we do not have.
        config = json.loads((TILEMAKER_PROFILE / "config-openmaptiles.json").read_text())
        config["layers"] = {k: v for k, v in config["layers"].items() if "source" not in v}
        (FOLDER / "tilemaker.json").write_text(json.dumps(config))
        output = FOLDER / "out.mbtiles"
        command: Command = ["tilemaker", "--input", source, "--output", output]
        command += ["--config", FOLDER / "tilemaker.json"]
        command += ["--process", TILEMAKER_PROFILE / "process-openmaptiles.lua"]
        print(f"  tilemaker  {in_turn([command], output, self.runs or 3)[0]}", flush=True)

    def classes(self, source: Path) -> None:
        if self.field == "district":
            source = derived("districts", source, ".fgb")
        grouped = self.build(source, "--group-by", self.field)
        self.side_by_side(source.name, {"without": self.build(source), self.field: grouped}, 5)

    def box(self, source: Path) -> None:
        box = ",".join(map(str, json.loads(derived("box", source, ".json").read_text())))
        for kind, ending in [("copy", ".fgb"), ("copy", ".gpkg"), ("sorted", ".parquet")]:
            commands = {
                "own file": self.build(derived("inside", source, ending)),
                "--bbox": self.build(derived(kind, source, ending), f"--bbox={box}"),
            }
            self.side_by_side(f"{source.stem}{ending}", commands, 7)

    def forecast(self, source: Path) -> None:
        """Reads the bar from a terminal. The time left that it shows follows from its share."""
        terminal, errors = pty.openpty()
        words = [str(word) for word in self.build(source, "-f") if word != "-q"]
        start, seen = time.perf_counter(), []
        with subprocess.Popen(
            words, stdout=subprocess.DEVNULL, stderr=errors, env=os.environ | {"TERM": "xterm"}
        ):
            os.close(errors)
            with contextlib.suppress(OSError):
                while text := os.read(terminal, 1 << 16):
                    shares = [int(percent) / 100 for percent in re.findall(rb"(\d+) % ", text)]
                    seen += [(time.perf_counter() - start, share) for share in shares]
        total, (first, last) = time.perf_counter() - start, FORECAST_SHARES
        ratios = [
            elapsed * (1 - share) / share / (total - elapsed)
            for elapsed, share in seen
            if first * total <= elapsed <= last * total and share
        ]
        shown = f"{min(ratios):.2f} to {max(ratios):.2f}" if ratios else "none"
        print(f"{source.name}: {total:.1f} s; the time left as shown ÷ the true one: {shown}")

    def far(self, source: Path) -> None:
        output = FOLDER / "out.fgb"
        command: Command = [self.nestiles, "aggregate", source, "--alpha", "50,3000,inf"]
        print(source.name, in_turn([[*command, "-q", "-o", output]], output, self.runs or 3)[0])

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
        self.compare(derived("tenth", source, ".parquet"), source, "--memory", "2G")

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


def made(path: Path, words: list[object]) -> Path:
    """Runs a script with the path as its last word, unless the file is there already."""
    if not path.exists():
        with tempfile.TemporaryDirectory(dir=FOLDER) as folder:
            draft = Path(folder, path.name)
            subprocess.run([sys.executable, *map(str, words), draft], check=True)
            draft.rename(path)
    return path


def derived(kind: str, source: Path, ending: str) -> Path:
    name = f"{source.name.partition('.')[0]}-{kind}{ending}".replace("-copy", "")
    return made(FOLDER / name, [ROOT / "scripts/bench_inputs.py", kind, source])


def generated(kind: str, count: int, source: Path) -> Path:
    name, sources = (source.stem, [source]) if kind == "copies" else (kind, [])
    words = [ROOT / "scripts/synthesize.py", kind, *sources, count, "-o"]
    return made(FOLDER / f"{name}-{count}.fgb", words)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("words", nargs="*", metavar="[SUITE] FILE")
    parser.add_argument("--runs", type=int, help="of each program (default: 7, 3 or 1, by suite)")
    parser.add_argument("--nestiles", type=Path, default=ROOT / "target/release/nestiles")
    parser.add_argument("--lowest", type=int, default=9, help="zoom, for ground (default: 9)")
    parser.add_argument("--before", type=Path, help="another build of nestiles, for peers")
    parser.add_argument("--field", default="building", help="for classes (default: building)")
    words = [*sys.argv[1:], "--"]
    end = words.index("--")
    args = parser.parse_args(words[:end])
    bench = Bench(args, words[end + 1 : -1])
    names = "peers preset classes box forecast far ground region scaling scale hierarchy"
    suites = {name: getattr(bench, name) for name in names.split()}
    suite = suites[args.words.pop(0) if args.words and args.words[0] in suites else "peers"]
    FOLDER.mkdir(parents=True, exist_ok=True)
    for file in args.words or [ROOT / "fixtures/kotka.fgb"]:
        if not Path(file).exists():
            parser.error(f"{file} is neither a suite nor a file")
        suite(Path(file))


if __name__ == "__main__":
    main()
