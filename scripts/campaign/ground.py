"""For each zoom, the ground that only one of two archives draws, as a share of the second's."""

import sys
from pathlib import Path

import shapely
from checker import drawn


def main() -> None:
    first, second = ({c.name: c.shapes for c in drawn(Path(path), 1)} for path in sys.argv[1:])
    for name, shapes in second.items():
        own, reference = (shapely.disjoint_subset_union_all(s) for s in (first[name], shapes))
        share = shapely.symmetric_difference(own, reference).area / reference.area
        print(f"  {name.partition(',')[0]}: {share:.2%}", flush=True)


if __name__ == "__main__":
    main()
