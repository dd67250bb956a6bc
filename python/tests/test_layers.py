"""Lines and points pass through from every format, as GDAL and Arrow write them."""

import gzip
from pathlib import Path

import geopandas
import mapbox_vector_tile
import pytest
import shapely

import nestiles

PATH = [(9.001, 47.001), (9.002, 47.002), (9.003, 47.001)]
BRANCH = [(9.001, 47.003), (9.002, 47.003)]
GEOMETRIES = {
    "LineString": ("lines", shapely.LineString(PATH)),
    "MultiLineString": ("lines", shapely.MultiLineString([PATH, BRANCH])),
    "Point": ("points", shapely.Point(PATH[0])),
    "MultiPoint": ("points", shapely.MultiPoint(PATH)),
}


def features(source):
    options = {"config": "map.toml", "output_to_directory": "tiles", "force": True}
    nestiles.build(source, minimum_zoom=12, maximum_zoom=12, **options)
    [tile] = Path("tiles").glob("12/*/*.pbf")
    return mapbox_vector_tile.decode(gzip.decompress(tile.read_bytes()))["ways"]["features"]


@pytest.mark.parametrize("has_height", [False, True])
@pytest.mark.parametrize("name", GEOMETRIES)
def test_every_format_gives_the_same_feature(name, has_height):
    kind, geometry = GEOMETRIES[name]
    Path("map.toml").write_text(f'[[layers]]\nname = "ways"\nkind = "{kind}"\n')
    written = shapely.force_3d(geometry, 5) if has_height else geometry
    frame = geopandas.GeoDataFrame({"lanes": [2]}, geometry=[written], crs=4326)
    [expected] = features(frame)
    shape = shapely.geometry.shape(expected["geometry"])
    assert (shape.geom_type, expected["properties"]) == (name, {"lanes": 2})
    assert shapely.get_num_coordinates(shape) == shapely.get_num_coordinates(geometry)

    files = ["a.fgb", "a.gpkg", "a.shp", "a.geojson", "a.geojsonl"]
    for file in files:
        frame.to_file(file)
    frame.to_crs(32632).to_file("utm.gpkg")
    frame.to_wkt().to_csv("wkt.csv", index=False)
    frame.to_wkb(hex=True).to_csv("wkb.csv", index=False)
    frame.to_parquet("wkb.parquet")
    frame.to_parquet("nested.parquet", geometry_encoding="geoarrow")
    files += ["utm.gpkg", "wkt.csv", "wkb.csv", "wkb.parquet", "nested.parquet"]
    for source in [*files, frame.to_arrow(), frame.to_arrow(geometry_encoding="geoarrow")]:
        assert features(source) == [expected], source


def test_a_config_with_sources_needs_no_other():
    Path("map.toml").write_text('[[layers]]\nsource = "fixtures/kotka.fgb"\n')
    report = nestiles.build(output="a.pmtiles", config="map.toml", minimum_zoom=14)
    assert report["features"] == 2171
    with pytest.raises(ValueError, match="input"):
        nestiles.build(output="b.pmtiles")


def test_barriers_are_paths_or_frames_in_any_system(kotka):
    river = geopandas.GeoSeries([shapely.LineString([(26.95, 60.4), (26.95, 60.6)])], crs=4326)
    river.to_crs(3067).to_file("river.gpkg")
    kotka = kotka[~kotka.intersects(river[0])]
    assert len(nestiles.aggregate(kotka, alpha=50_000)) == 1
    # The two banks, and two houses that are cheaper to fence alone than to take in.
    parted = 4
    for barrier in [river, "river.gpkg", [river.to_crs(3857)]]:
        assert len(nestiles.aggregate(kotka.to_crs(3067), alpha=50_000, barrier=barrier)) == parted
    assert len(nestiles.Hierarchy(kotka, barrier=river).cover(50_000)) == parted
    for barrier in [{3: river}, {3: Path("river.gpkg")}, "3:river.gpkg"]:
        report = nestiles.build(kotka, "a.pmtiles", barrier=barrier, minimum_zoom=2, force=True)
        assert [zoom["regions"] for zoom in report["zooms"][:2]] == [1, parted]
    with pytest.raises(ValueError, match="zooms"):
        nestiles.aggregate(kotka, alpha=50, barrier={7: river})
