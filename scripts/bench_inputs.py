"""Derives the benchmark's inputs from real ones: `bench_inputs.py KIND SOURCE OUTPUT`.

It runs in a process of its own, as the peak memory of a child starts at that of its parent.
"""

import json
import sys
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely

DISTRICTS = 2000
# The features in a box, and those in each row group of the GeoParquet that it is cut from.
BOX_FEATURES = 2000
ROW_GROUP = 20_000


def read(source: Path) -> Any:
    if source.suffix == ".pbf":
        return geopandas.read_file(
            source,
            layer="multipolygons",
            columns=["osm_way_id", "building", "name"],
            where="building != 'no'",
        )
    if source.is_dir() or source.suffix == ".parquet":
        return geopandas.read_parquet(source)
    return geopandas.read_file(source)


def write(frame: Any, output: Path, **options: object) -> None:
    if output.suffix == ".parquet":
        frame.to_parquet(output, index=False, **options)
    else:
        frame.to_file(output)


def around_middle(frame: Any, share: float) -> Any:
    """A square around the middle, so that the part is unbroken too."""
    corners = frame.bounds.to_numpy()[:, :2]
    distances = np.abs(corners - np.median(corners, axis=0)).max(axis=1)
    return frame[distances <= np.quantile(distances, min(share, 1))]


def box_of(frame: Any) -> list[float]:
    return list(around_middle(frame, BOX_FEATURES / len(frame)).total_bounds)


def main() -> None:
    kind, source, output = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
    frame = read(source)
    if kind == "copy":
        write(frame, output)
    elif kind == "tenth":
        write(around_middle(frame, 0.1), output, geometry_encoding="geoarrow")
    elif kind == "districts":
        points = shapely.centroid(frame.geometry.to_numpy())
        seats = np.random.default_rng(1).choice(points, DISTRICTS)
        write(frame.assign(district=shapely.STRtree(seats).nearest(points)), output)
    elif kind == "box":
        output.write_text(json.dumps(box_of(frame)))
    elif kind == "inside":
        write(frame[frame.intersects(shapely.box(*box_of(frame)))], output)
    elif kind == "sorted":
        frame = frame.iloc[frame.hilbert_distance().argsort()]
        write(frame, output, write_covering_bbox=True, row_group_size=ROW_GROUP)
    else:
        sys.exit(f"there is no kind {kind}")


if __name__ == "__main__":
    main()
