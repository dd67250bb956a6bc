import contextlib
import datetime
import decimal
import gzip
import json
import os
import re
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from pathlib import Path

import duckdb
import geopandas
import mapbox_vector_tile
import numpy
import polars
import pyarrow
import pyarrow.parquet
import pytest
import shapely

import nestiles
from nestiles import _keywords

KOTKA = "fixtures/kotka.fgb"
COMMAND = str(Path(sys.executable).with_name("nestiles"))
HOUSE = shapely.box(9.001, 47.001, 9.0012, 47.0012)


def archive(source, **keywords):
    nestiles.build(source, "out.pmtiles", minimum_zoom=13, name="kotka", force=True, **keywords)
    return Path("out.pmtiles").read_bytes()


def properties(source):
    nestiles.build(source, output_to_directory="tiles", minimum_zoom=15, force=True)
    [tile] = Path("tiles").glob("15/*/*.pbf")
    layer = mapbox_vector_tile.decode(gzip.decompress(tile.read_bytes()))["footprints"]
    return [feature["properties"] for feature in layer["features"]]


def test_the_call_makes_the_archive_and_the_report_of_the_command():
    flags = ["-Z12", "--steps=3", "--bbox=26,60,27,61", "--no-scatter", "-A--force", "--json"]
    printed = subprocess.check_output([COMMAND, "build", KOTKA, "-o", "a.pmtiles", *flags])
    keywords = {"steps": 3, "bbox": (26, 60, 27, 61), "no_scatter": True, "fade": False}
    report = nestiles.build(
        Path(KOTKA), "b.pmtiles", minimum_zoom=12, attribution="--force", layer=None, **keywords
    )
    assert Path("a.pmtiles").read_bytes() == Path("b.pmtiles").read_bytes()
    assert {**report, "seconds": 0} == {**json.loads(printed), "seconds": 0}


def test_the_hinted_keywords_are_the_long_flags():
    calls = {
        "build": (_keywords.BuildKeywords, {"output", "json"}),
        "aggregate": (_keywords.AggregateKeywords, {"alpha", "members"}),
        "hierarchy": (_keywords.HierarchyKeywords, {"tree", "plot"}),
    }
    for command, (keywords, others) in calls.items():
        text = subprocess.check_output([COMMAND, command, "--help"], text=True)
        flags = {flag.replace("-", "_") for flag in re.findall(r"(?m)^ +(?:-., )?--([\w-]+)", text)}
        if command != "build":
            # These calls return their result, and work in memory.
            others |= {"output", "json", "force", "quiet", "memory", "shard_vertices", "temp_dir"}
        assert flags - others - {"help"} == set(keywords.__annotations__)


def test_frames_and_streams_give_the_tiles_of_their_file(kotka):
    expected = archive(KOTKA)
    kotka.to_parquet("kotka.parquet", write_covering_bbox=True)
    kotka.to_parquet("nested.parquet", geometry_encoding="geoarrow")
    table = pyarrow.table(kotka.to_arrow())
    sources = {
        "frame": kotka,
        "halves": [kotka[:1000], kotka[1000:]],
        "wkb": table.to_reader(max_chunksize=100),
        "interleaved": kotka.to_arrow(geometry_encoding="geoarrow"),
        "separated": kotka.to_arrow(geometry_encoding="geoarrow", interleaved=False),
        "parquet": pyarrow.parquet.read_table("kotka.parquet"),
        "duckdb": duckdb.from_arrow(table),
        "unnamed": duckdb.sql("select * from 'nested.parquet'"),
    }
    for name, source in sources.items():
        assert archive(source) == expected, name


def test_nested_multipolygons_need_no_metadata():
    ring = [list(vertex) for vertex in HOUSE.exterior.coords]
    assert properties(pyarrow.table({"geom": [[[ring]]], "a": [1]})) == [{"a": 1}]


def test_the_system_of_a_frame_or_a_stream_is_its_own(kotka):
    planar = kotka.to_crs(3067)
    planar.to_parquet("planar.parquet")
    expected = archive("planar.parquet")
    assert archive(planar) == archive(planar.to_arrow()) == expected
    naive = planar.set_crs(None, allow_override=True)
    assert archive(naive, crs=3067) == expected
    with pytest.raises(ValueError, match="no coordinate system"):
        archive(naive)


def test_values_of_all_usual_types_become_properties():
    table = pyarrow.table(
        {
            "whole": [7, None],
            "long": pyarrow.array([2**63, None], pyarrow.uint64()),
            "single": pyarrow.array([3.2, None], pyarrow.float32()),
            "flag": [True, None],
            "kind": pyarrow.array(["ä", None]).dictionary_encode(),
            "day": [datetime.date(2020, 1, 2), None],
            "moment": [datetime.datetime(2020, 1, 2, 3, 4, 5), None],
            "price": [decimal.Decimal("1.5"), None],
            "blob": [b"\x01\xff", None],
            "nested": [{"a": [1, 2]}, None],
            "nothing": [None, None],
        }
    )
    expected = {"whole": 7, "long": str(2**63), "single": 3.2, "flag": True, "kind": "ä"}
    expected |= {"day": "2020-01-02", "moment": "2020-01-02T03:04:05", "price": 1.5}
    expected |= {"blob": "01ff", "nested": '{"a":[1,2]}'}
    assert properties(table.append_column("wkt", [[HOUSE.wkt] * 2])) == [expected, {}]
    frame = geopandas.GeoDataFrame(table.to_pandas(), geometry=[HOUSE] * 2, crs=4326)
    frame["long"] = numpy.array([2**63, None], dtype=object)
    assert properties(frame) == [expected, {}]


def test_named_layers_take_frames_too(kotka):
    assert archive([], named_layer={"a": kotka}) == archive([], named_layer=f"a:{KOTKA}")


@pytest.mark.parametrize(
    "source, keywords, kind, words",
    [
        ("missing.fgb", {}, FileNotFoundError, "missing.fgb"),
        (KOTKA, {"output": "fixtures/grids.json"}, FileExistsError, "`force`"),
        ("fixtures/README.md", {}, ValueError, "not recognised"),
        (KOTKA, {"minimum_zoom": 16}, ValueError, "`minimum_zoom` 16 is above `maximum_zoom`"),
        (KOTKA, {"steps": "many"}, ValueError, "`steps` cannot be `many`"),
        (KOTKA, {"compression": "xz"}, ValueError, "one of gzip, zstd, none"),
        (KOTKA, {"steps": [1, 2]}, ValueError, "one value"),
        (KOTKA, {"fade": "no"}, ValueError, "true or false"),
        (KOTKA, {"where": "a >"}, ValueError, "`where`"),
        (KOTKA, {"min_zoom": 3}, TypeError, "did you mean 'minimum_zoom'"),
        (KOTKA, {"output": None}, TypeError, "either"),
        (7, {}, TypeError, "not int"),
        ([], {}, ValueError, "no input"),
        (pyarrow.table({"geom": [[[[0, 0], [1, 0], [1, 1]]]]}), {}, ValueError, "not WKB"),
        (pyarrow.table({"a": [1]}), {}, ValueError, "no geometry among a"),
        (pyarrow.table({"geom": [b"\x01\x03"]}), {}, ValueError, "position 0"),
    ],
)
def test_mistakes_raise_ordinary_exceptions(source, keywords, kind, words):
    with pytest.raises(kind, match=re.escape(words)):
        nestiles.build(source, **{"output": "out.pmtiles", **keywords})
    assert os.listdir() == ["fixtures"]


def endless_stream(on_batch):
    batch = pyarrow.record_batch({"geometry": [HOUSE.wkb] * 100})

    def batches():
        for _ in range(2000):
            on_batch()
            time.sleep(0.01)
            yield batch
        raise AssertionError("the build was not stopped")

    return pyarrow.RecordBatchReader.from_batches(batch.schema, batches())


def test_other_threads_run_and_ctrl_c_stops_the_build():
    read, interrupter = [], threading.Thread(target=os.kill, args=(os.getpid(), signal.SIGINT))

    def on_batch():
        read.append(1)
        if len(read) == 3:
            interrupter.start()

    with pytest.raises(KeyboardInterrupt):
        nestiles.build(endless_stream(on_batch), "out.pmtiles", memory="200M")
    assert len(read) < 2000 and os.listdir() == ["fixtures"]


def test_progress_is_told_and_may_raise():
    told = []
    archive(KOTKA, progress=lambda activity, share: told.append((activity, share)))
    assert told[-1] == ("encoding", pytest.approx(1)) and "solving zoom 13" in dict(told)
    with pytest.raises(ZeroDivisionError):
        nestiles.build(endless_stream(list), "new.pmtiles", progress=lambda *_: 1 / 0)


def test_ctrl_c_ends_the_installed_server():
    archive(KOTKA)
    words = [COMMAND, "serve", "out.pmtiles", "--port", "0"]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout.readline().startswith(b"http://127.0.0.1")
            server.send_signal(signal.SIGINT)
            assert server.wait(20) == -signal.SIGINT
        finally:
            server.kill()


def test_paths_need_no_other_package_and_a_forked_process_works():
    program = f"""
import multiprocessing, sys, nestiles
def count(output): return nestiles.build({KOTKA!r}, output, minimum_zoom=14)["features"]
with multiprocessing.get_context("fork").Pool(count("a") and 1) as pool:
    assert pool.map(count, ["b"]) == [2171]
assert len(nestiles.Hierarchy({KOTKA!r}, alpha_range=(0, 2)).labels(1)) == 2171
assert not {{"geopandas", "numpy", "pyarrow"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=120)


def houses_of(connection, first):
    shift = f"{first} + range / 1000"
    wkt = (
        f"format('POLYGON(({{0}} 47,{{1}} 47,{{1}} 47.0001,{{0}} 47))', {shift}, {shift} + 0.0001)"
    )
    return connection.sql(f"select {wkt} as wkt from range(5)")


def test_queries_of_one_connection_are_all_read():
    connection = duckdb.connect()
    west, east = houses_of(connection, 9), houses_of(connection, 10)
    road = connection.sql("select 'LINESTRING(9 46,9 48)' as wkt")
    for keywords in [
        {"source": [west, east], "barrier": road},
        {"named_layer": {"west": west, "east": east}},
        {"named_layer": {"once": west, "again": west}},
    ]:
        assert nestiles.build(output="out.pmtiles", force=True, **keywords)["features"] == 10
    assert len(nestiles.aggregate([west, east], 0, barrier=road)) == 10


def test_polars_columns_are_read_whatever_their_type():
    columns = {"nothing": [None], "none": [[]], "span": [datetime.timedelta(seconds=1.5)]}
    frame = polars.DataFrame({"wkb": [HOUSE.wkb], **columns})
    frame = frame.with_columns(wide=polars.lit(7, polars.Int128))
    assert properties(frame) == [{"none": "[]", "span": 1.5, "wide": "7"}]


def test_excluded_columns_are_never_converted():
    class Unprintable:
        def __str__(self):
            raise ZeroDivisionError

    odd = pyarrow.UnionArray.from_sparse(pyarrow.array([0], "int8"), [pyarrow.array([1])])
    table = pyarrow.table({"wkb": [HOUSE.wkb], "odd": odd})
    frame = geopandas.GeoDataFrame({"odd": [Unprintable()]}, geometry=[HOUSE], crs=4326)
    for source, kind, words in [(table, ValueError, "`odd`"), (frame, ZeroDivisionError, None)]:
        with pytest.raises(kind, match=words):
            archive(source)
        assert archive(source, exclude="odd") == archive(frame[["geometry"]])


def test_a_frame_serves_two_layers_and_a_barrier(kotka):
    layers = '[[layers]]\nname = "houses"\n[[layers]]\nname = "plots"\nkind = "polygons"\n'
    Path("map.toml").write_text(layers)
    part = kotka[:200]
    part.to_parquet("part.parquet")
    expected = archive("part.parquet", config="map.toml", barrier="part.parquet")
    assert archive(part, config="map.toml", barrier=part) == expected


def test_a_barrier_stream_without_a_system_has_that_of_the_input(kotka):
    planar = kotka.to_crs(3067)
    west, south, east, north = planar.total_bounds
    road = shapely.LineString([(west, south), (east, north)])
    expected = archive(planar, barrier=geopandas.GeoSeries([road], crs=3067))
    assert archive(planar, crs=3067, barrier=pyarrow.table({"wkb": [road.wkb]})) == expected
    assert archive(planar) != expected


def test_mbtiles_is_written_by_its_name():
    report = nestiles.build(KOTKA, "out.mbtiles", minimum_zoom=14)
    with contextlib.closing(sqlite3.connect("out.mbtiles")) as database:
        assert database.execute("select count(*) from tiles").fetchone() == (report["tiles"],)


def test_publish_writes_the_site_of_the_command(tmp_path):
    archive = tmp_path / "a.pmtiles"
    nestiles.build(KOTKA, archive, minimum_zoom=14)
    with pytest.warns(UserWarning, match="`language` has no effect"):
        nestiles.publish(archive, tmp_path / "a", theme="dark", language="en")
    subprocess.run([COMMAND, "publish", archive, "-o", tmp_path / "b", "--theme=dark"], check=True)
    for name in ["index.html", "style.json", "a.pmtiles"]:
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    with pytest.raises(FileExistsError):
        nestiles.publish(archive, tmp_path / "a")
