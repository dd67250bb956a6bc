import doctest
import math

import geopandas
import pytest
import shapely

import nestiles

# No EPSG code stands for it.
OWN_PLANE = "+proj=tmerc +lon_0=26.5 +ellps=GRS80 +units=ft"


def houses(*places):
    shapes = [x if x is None else shapely.box(x, 0, x + 10, 10) for x in places]
    return geopandas.GeoDataFrame(geometry=shapes, crs=25832, index=list("abcd")[: len(places)])


@pytest.mark.parametrize("crs", [4326, 3857, 3067, OWN_PLANE])
def test_kotka_has_its_known_regions_in_the_frames_system(kotka, crs):
    frame = kotka.to_crs(crs)
    regions = nestiles.aggregate(frame, alpha=50)
    assert list(regions) == ["alpha", "id", "count", "area", "perimeter", "members", "geometry"]
    assert (len(regions), regions["count"].sum(), regions.crs) == (142, 2171, frame.crs)
    points = frame.representative_point()
    for shape, members in zip(regions.geometry, regions["members"], strict=True):
        assert points.iloc[members].within(shape).all()


def test_several_alphas_give_a_row_for_each_region_of_each():
    regions = nestiles.aggregate(houses(0, 14), alpha=[0, math.inf])
    assert list(regions["members"]) == [[0], [1], [0, 1]]
    assert list(regions["alpha"]) == [0, 0, math.inf]
    assert list(regions["perimeter"]) == pytest.approx([40, 40, 68], abs=1e-3)
    assert list(regions.area) == pytest.approx(list(regions["area"]))


def test_a_condition_sees_the_columns():
    frame = houses(0, 14, 28).assign(height=[1, 9, 9])
    assert list(nestiles.aggregate(frame, 20, where="height > 5")["members"]) == [[1, 2]]


def test_classes_merge_apart_and_regions_get_their_values():
    frame = houses(0, 14, 28).assign(use=["shop", "home", "home"], people=[1, 2, 4])
    regions = nestiles.aggregate(frame, 20, group_by="use", accumulate_attribute={"people": "sum"})
    assert regions[["use", "people"]].to_numpy().tolist() == [["shop", 1], ["home", 6]]
    assert list(nestiles.Hierarchy(frame, group_by="use").cover(20)["use"]) == ["shop", "home"]


@pytest.mark.parametrize("alpha", [-1, math.nan, [], "wide"])
def test_a_wrong_alpha_is_a_value_error(alpha):
    with pytest.raises(ValueError):
        nestiles.aggregate(houses(0), alpha)


def test_rows_without_a_polygon_are_warned_of_and_keep_their_place():
    with pytest.warns(UserWarning, match="skipped 2: null_geometry"):
        hierarchy = nestiles.Hierarchy(houses(0, None, 14, None))
    [merge] = hierarchy.merges().to_dict("records")
    assert (merge["id"], merge["absorbed"], merge["count"]) == (0, 2, 2)
    assert hierarchy.labels(0.99 * merge["alpha"]) == [0, -1, 2, -1]
    assert hierarchy.labels(merge["alpha"]) == [0, -1, 0, -1]


def test_a_saved_hierarchy_gives_the_same_covers_and_labels(kotka):
    solved = nestiles.Hierarchy(kotka.to_crs(3067), scheme="exact", alpha_range=(0, 60))
    solved.save("kotka.nest")
    opened = nestiles.Hierarchy.open("kotka.nest")
    cover = opened.cover(50)
    assert cover.equals(solved.cover(50)) and cover.crs == 3067 and len(cover) == 142
    by_row = cover.explode("members").sort_values("members")
    assert opened.labels(50) == list(by_row["id"]) and opened.exact
    with pytest.raises(ValueError, match="wider `alpha_range`"):
        opened.labels(61)


def test_built_up_areas_for_a_scale_reach_gdal_as_a_geopackage(kotka):
    frame = kotka.to_crs(3067)
    keywords = {"scale": "1:50000", "min_area": 500, "accumulate_attribute": {"osm_id": "max"}}
    direct = nestiles.aggregate(frame, output="direct.gpkg", **keywords)
    hierarchy = nestiles.Hierarchy(frame, scheme="exact", alpha_range=(27, 29))
    saved = hierarchy.cover(output="saved.gpkg", **keywords)
    for regions, name in (direct, "direct.gpkg"), (saved, "saved.gpkg"):
        assert set(regions["alpha"]) == {28} and regions["area"].min() >= 500
        assert len(regions) + regions.attrs["dropped"] == len(hierarchy.cover(28)) > len(regions)
        written = geopandas.read_file(name)
        assert written.crs == 3067 and written.is_valid.all()
        assert written.geom_equals(regions.geometry).all()
        assert list(written["osm_id"]) == list(regions["osm_id"])


def test_the_examples_of_the_manual_run(manual):
    examples = doctest.DocTestParser().get_doctest(manual.replace("```", ""), {}, "", None, 0)
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.attempted > 10 and not outcome.failed
