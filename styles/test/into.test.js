// `nestiles style --into`, on the styles that people have.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { before, test } from "node:test";
import { validateStyleMin } from "@maplibre/maplibre-gl-style-spec";
import * as protomaps from "@protomaps/basemaps";
import * as versatiles from "@versatiles/style";
import { BINARY, FOLDER, KOTKA, build, nestiles } from "./harness.js";

globalThis.fetch = () => assert.fail("the styles must be made without the network");

const URL = "https://example.org/town.pmtiles";

const styleWith = (layers) => ({
  version: 8,
  glyphs: "https://example.org/{fontstack}/{range}.pbf",
  sources: { base: { type: "vector", url: "https://example.org/base.json" } },
  layers,
});
const layerOf = (id, type, paint = {}) => ({ id, type, source: "base", "source-layer": id.split("-")[0], paint });

function into(base, ...words) {
  writeFileSync(join(FOLDER, "base.json"), typeof base === "string" ? base : JSON.stringify(base));
  const url = words.includes("--url") ? [] : ["--url", URL];
  const style = JSON.parse(nestiles("style", "town.pmtiles", ...url, "--into", "base.json", ...words));
  assert.deepEqual(validateStyleMin(style), []);
  return style;
}

const isOurs = (layer) => layer.source === "nestiles";

/** The ids, with one star for each run of our layers. */
const order = (style) => style.layers.map((layer) => (isOurs(layer) ? "*" : layer.id)).filter((id, i, ids) => id !== ids[i - 1]);

const colours = (style) => [...new Set(style.layers.filter(isOurs).map(({ type, paint }) => JSON.stringify(paint[`${type}-color`])))].map((text) => JSON.parse(text));

before(() => build("town.pmtiles", KOTKA, "-Z", "12", "--fade"));

test("the buildings of Protomaps and VersaTiles are replaced, in place and in their colour", async () => {
  const flavour = (name) => styleWith(protomaps.layers("base", protomaps.namedFlavor(name), { lang: "en" }));
  const cases = [
    [flavour("light"), ["buildings"]],
    [flavour("dark"), ["buildings"]],
    [await versatiles.osm({}), ["building:outline", "building"]],
  ];
  for (const [base, ids] of cases) {
    const style = into(base);
    const kept = base.layers.filter(({ id }) => !ids.includes(id));
    const expected = kept.map(({ id }) => id).toSpliced(base.layers.findIndex(({ id }) => id === ids[0]), 0, "*");
    assert.deepEqual(order(style), expected);
    assert.deepEqual(colours(style), [base.layers.find(({ id }) => id === ids.at(-1)).paint["fill-color"]]);
    const { nestiles: source, ...sources } = style.sources;
    assert.equal(source.url, `pmtiles://${URL}`);
    const rest = { ...style, sources, layers: style.layers.filter((layer) => !isOurs(layer)) };
    assert.deepEqual(rest, JSON.parse(JSON.stringify({ ...base, layers: kept })));
    assert.deepEqual(order(into(style)), expected);
  }
});

test("without buildings ours go under the first line or label, or where --before says", () => {
  const base = styleWith([layerOf("water", "fill"), layerOf("building-3d", "fill-extrusion"), layerOf("road", "line"), layerOf("place", "symbol")]);
  assert.deepEqual(order(into(base)), ["water", "building-3d", "*", "road", "place"]);
  assert.deepEqual(order(into(styleWith([layerOf("water", "fill")]))), ["water", "*"]);
  base.layers.unshift(layerOf("building", "fill"));
  assert.deepEqual(order(into(base, "--before", "place")), ["water", "building-3d", "road", "*", "place"]);
  assert.throws(() => into(base, "--before", "rood"), /no layer `rood`; its layers are building, water/);
});

test("colours that change with the zoom stay valid, and a theme overrides them", () => {
  const fills = [{ stops: [[13, "#111"], [16, "#222"]] }, ["interpolate", ["linear"], ["zoom"], 13, "#111", 16, "#222"]];
  for (const fill of fills) {
    const base = styleWith([layerOf("building", "fill", { "fill-color": fill }), layerOf("building-edge", "line", { "line-color": "#333" })]);
    assert.deepEqual([order(into(base)), colours(into(base))], [["*"], [fill]]);
    assert.equal(into(base).layers.find(({ id }) => id === "nestiles/footprints").paint["fill-outline-color"], "#333");
    assert.ok(colours(into(base, "--theme", "light")).includes("#46536b"));
  }
});

test("a second archive gets a source of its own", () => {
  const first = into(`\uFEFF${JSON.stringify(styleWith([]))}`);
  const both = into(first, "--url", "https://example.org/other.pmtiles");
  assert.deepEqual(Object.keys(both.sources), ["base", "nestiles", "nestiles-2"]);
  assert.equal(both.layers.length, 2 * first.layers.length);
});

test("what is no style is refused", () => {
  for (const text of ["", "[]", "7", '{"layers": []}', '{"sources": {}, "layers": [1]}']) {
    assert.throws(() => into(text), /error: base\.json: .*give a MapLibre style/);
  }
});

test("a colour that reads the other tiles' properties becomes a plain one", () => {
  const fills = [
    ["interpolate", ["linear"], ["get", "render_height"], 0, "#edc", 100, "#cba"],
    ["match", ["get", "type"], "church", "#f00", ["case", ["has", "roof"], "#0f0", "#edc"]],
    { property: "levels", stops: [[1, "#edc"], [9, "#cba"]] },
  ];
  for (const fill of fills) assert.deepEqual(colours(into(styleWith([layerOf("building", "fill", { "fill-color": fill })]))), ["#edc"]);
});

test("an overlay from another source stays, and the layers that went are named", () => {
  const overlay = { ...layerOf("buildings-listed", "fill", { "fill-color": "red" }), source: "mine" };
  const base = styleWith([layerOf("building", "fill", { "fill-color": "#edc" }), overlay]);
  base.sources.mine = { type: "vector", url: "https://example.org/mine.json" };
  const style = into(base);
  const { stderr } = spawnSync(BINARY, ["style", "town.pmtiles", "--url", URL, "--into", "base.json"], { cwd: FOLDER, encoding: "utf8" });
  assert.equal(stderr, "Replaced the layers building.\n");
  for (const result of [style, into(style)]) assert.deepEqual([order(result), colours(result)], [["*", overlay.id], ["#edc"]]);
});
