#!/usr/bin/env python3
"""Build real towns, and have an outside judge, tools/check_tiles.py, examine the archives."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

MOST_BYTES, LEAST_COVERED, LEAST_GAIN = 1_800_000, 0.96, 0.04
# What buffering out and in costs on Liechtenstein, in m², by zoom.
BUFFERED = {13: 14.8e6, 12: 21.1e6, 11: 28.3e6, 10: 41.4e6}


class Checks:
    def __init__(self, nestiles: str, reference: Path, folder: Path) -> None:
        self.nestiles, self.reference, self.archive = nestiles, reference, folder / "out.pmtiles"
        self.faults: list[str] = []

    def expect(self, holds: bool, claim: str) -> None:
        print("ok  " if holds else "FAIL", claim, flush=True)
        self.faults += [] if holds else [claim]

    def build(self, source: Path, *flags: str) -> bytes:
        command = [self.nestiles, "build", str(source), "-fqo", str(self.archive), *flags]
        warnings = subprocess.run(command, check=True, capture_output=True, timeout=300).stderr
        if warnings:
            self.expect(False, f"{source.name} builds without a warning: {warnings.decode()}")
        return self.archive.read_bytes()

    def judge(self, source: Path, *flags: str) -> dict[int, Any]:
        self.build(source, *flags)
        judge = self.reference / "tools/check_tiles.py"
        command = [sys.executable, str(judge), str(source), str(self.archive), "--json"]
        done = subprocess.run(command, check=False, capture_output=True, text=True)
        self.expect(done.returncode == 0, " ".join([source.name, *flags, done.stderr.strip()]))
        return {row["z"]: row for row in json.loads(done.stdout)["zooms"]}

    def run(self) -> None:
        towns = self.reference / "data/lonlat"
        for name in ("kotka", "andorra", "porto"):
            self.judge(towns / f"{name}.fgb")
        self.judge(towns / "kotka.fgb", "-Z0")
        self.judge(self.reference / "data/planar/farms.fgb", "-Z0")

        source = towns / "liechtenstein.fgb"
        rows, whole = self.judge(source), self.archive.read_bytes()
        self.expect(len(whole) < MOST_BYTES, f"Liechtenstein takes {len(whole)} bytes")
        for zoom, buffered in BUFFERED.items():
            covered, gain = rows[zoom]["covered"], 1 - rows[zoom]["cost"] / buffered
            claim = f"z{zoom} covers {covered:.1%}, and costs {gain:.1%} less than buffering"
            self.expect(covered > LEAST_COVERED and gain >= LEAST_GAIN, claim)
        for flags in ("--threads 1", "--threads 2 --memory 1G --shard-vertices 500"):
            self.expect(self.build(source, *flags.split()) == whole, f"the same with {flags}")


def main() -> int:
    nestiles, reference = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:
        checks = Checks(nestiles, Path(reference), Path(folder))
        checks.run()
    return 1 if checks.faults else 0


if __name__ == "__main__":
    sys.exit(main())
