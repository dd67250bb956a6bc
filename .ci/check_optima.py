#!/usr/bin/env python3
"""Compare nestiles with a table of known optima.

The data folder holds optima.tsv and, for each input named there, planar/NAME.fgb.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

# The table's values include a growth of the input by 0.01 mm, which these tolerances allow for.
OBJECTIVE_TOLERANCE, REGION_TOLERANCE = 1e-5, 0.003
MOST_LOSS = 0.005  # of the objective, to the work limit
ALWAYS_EXACT = ("ahrem", "edendorf", "andernach")
HIERARCHIES = (*ALWAYS_EXACT, "porto")
# The cuts of Andernach's published triangulation, by α.
TRIANGULATED, TRIANGULATED_TOLERANCE = {10: 4_196_237, 50: 7_956_328, 300: 14_549_677}, 0.001

Row = dict[str, Any]


def run(*command: object) -> list[Row]:
    words = [*map(str, command), "--json", "--quiet"]
    output = subprocess.run(words, check=True, stdout=subprocess.PIPE, timeout=600).stdout
    return [json.loads(line) for line in output.splitlines()]


def compare(label: str, found: list[Row], known: list[Row], must_match: bool) -> list[str]:
    faults, errors = [], []
    for ours, row in zip(found, known, strict=True):
        errors.append(ours["objective"] / float(row["objective"]) - 1)
        regions = int(row["regions"])
        if must_match or ours["exact"]:
            fits = abs(errors[-1]) <= OBJECTIVE_TOLERANCE and ours["exact"]
            fits &= abs(ours["regions"] - regions) <= max(1, REGION_TOLERANCE * regions)
        else:
            fits = -OBJECTIVE_TOLERANCE <= errors[-1] <= MOST_LOSS
        if not fits:
            faults.append(f"{label}: {ours}, but the table has {row}")
    exact = sum(ours["exact"] for ours in found)
    print(f"{label:28} worst {max(errors, key=abs):+.1e}  exact {exact}/{len(found)}", end="  ")
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nestiles")
    parser.add_argument("data", type=Path)
    parser.add_argument("--modes", default="exact,default,hierarchy,triangulation")
    args = parser.parse_args()
    modes = args.modes.split(",")
    table = defaultdict(list)
    with (args.data / "optima.tsv").open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            table[row["input"]].append(row)

    faults = []
    for mode in ("exact", "default", "hierarchy"):
        for name, rows in table.items():
            if mode not in modes or (mode == "hierarchy" and name not in HIERARCHIES):
                continue
            source, start = args.data / "planar" / f"{name}.fgb", time.monotonic()
            flags = ["--alpha", ",".join(row["alpha"] for row in rows)]
            with tempfile.TemporaryDirectory() as folder:
                if mode == "hierarchy":
                    nest = Path(folder, "town.nest")
                    run(args.nestiles, mode, source, "-o", nest, "--epsilon", 1e-6, "--exact")
                    source = nest
                flags += ["--exact"] * (mode == "exact")
                found = run(args.nestiles, "aggregate", source, *flags)
            must_match = mode != "default" or name in ALWAYS_EXACT
            faults += compare(f"{name}, {mode}", found, rows, must_match)
            print(f"{time.monotonic() - start:.2f} s", flush=True)
    if "triangulation" in modes:
        flags = ["--method", "triangulation", "--alpha", ",".join(map(str, TRIANGULATED))]
        found = run(args.nestiles, "aggregate", args.data / "planar/andernach.fgb", *flags)
        for ours, (alpha, objective) in zip(found, TRIANGULATED.items(), strict=True):
            error = ours["objective"] / objective - 1
            print(f"andernach, triangulation at {alpha}: {ours['objective']:.0f}, {error:+.1e}")
            if abs(error) > TRIANGULATED_TOLERANCE:
                faults.append(f"triangulation: {ours}, but {objective} is published")
    print(*faults, sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
