// The layers of the preset `basemap`, in the styles and in the preview.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { validateStyleMin } from "@maplibre/maplibre-gl-style-spec";
import { FOLDER, STYLES, build, closeBrowser, nestiles, openPreview, serve, settle } from "./harness.js";

const square = (x, y, side) => `POLYGON ((${x} ${y}, ${x + side} ${y}, ${x + side} ${y + side}, ${x} ${y + side}, ${x} ${y}))`;

/** The name, the kind, a field with its value, and WKT in metres. The styles know nothing of the last three. */
const LAYERS = [
  ["", "aggregated", "building", "yes", square(100, 100, 40)],
  ["water", "aggregated", "water", "lake", square(-300, 100, 150)],
  ["forest", "aggregated", "leaf", "broad", square(200, -300, 150)],
  ["sea", "polygons", "depth", "3", square(-300, -300, 150)],
  ["roads", "lines", "highway", "primary", "LINESTRING (-600 -60, 600 -60)"],
  ["railways", "lines", "railway", "rail", "LINESTRING (-600 300, 600 300)"],
  ["waterways", "lines", "waterway", "river", "LINESTRING (-400 -600, -400 600)"],
  ["places", "points", "place", "town", "POINT (0 60)"],
  ["fields", "polygons", "crop", "rye", square(300, 100, 100)],
  ["fences", "lines", "height", "2", "LINESTRING (0 -200, 100 -200)"],
  ["wells", "points", "depth", "9", "POINT (0 -150)"],
];

let server;

before(async () => {
  let config = "crs = 'EPSG:3857'\n";
  for (const [name, kind, field, value, wkt] of LAYERS) {
    writeFileSync(join(FOLDER, `of-${name}.csv`), `${field},name,wkt\n${value},Ålby 東京,"${wkt}"\n`);
    config += `[[layers]]\nname = '${name}'\nkind = '${kind}'\nsource = 'of-${name}.csv'\n`;
    if (kind === "aggregated") config += `steps = ${name ? 1 : 2}\n`;
  }
  writeFileSync(join(FOLDER, "map.toml"), config);
  build("map.pmtiles", "--config", "map.toml", "-Z", "12");
  server = await serve(["map.pmtiles", "--assets", STYLES]);
});

after(() => Promise.all([server?.stop(), closeBrowser()]));

const drawn = (page) =>
  page.evaluate(() => [...new Set(globalThis.maps[0].queryRenderedFeatures().map(({ sourceLayer }) => sourceLayer))].sort());

test("the styles are valid, and draw every layer", () => {
  for (const theme of ["light", "dark", "count"]) {
    const style = JSON.parse(nestiles("style", "map.pmtiles", "--url", "https://example.org/map.pmtiles", "--theme", theme));
    assert.deepEqual(validateStyleMin(style), []);
    const used = new Set(style.layers.map((layer) => layer["source-layer"]));
    for (const [name, kind] of LAYERS) {
      assert.ok(used.has(kind === "aggregated" ? `${name}_aggregates`.replace(/^_/, "") : name), `${name} in ${theme}`);
    }
  }
});

test("labels are drawn with the server's glyphs", async (context) => {
  const { page, errors } = await openPreview(context, `${server.url}#map=14.2/0/0`);
  const { glyphs, labelled } = await page.evaluate(() => {
    const [map] = globalThis.maps;
    const symbols = map.queryRenderedFeatures().filter(({ layer }) => layer.type === "symbol");
    return { glyphs: map.getStyle().glyphs, labelled: [...new Set(symbols.map(({ sourceLayer }) => sourceLayer))].sort() };
  });
  assert.deepEqual([glyphs, labelled, errors], [`${server.url}_glyphs/{fontstack}/{range}.pbf`, ["places", "roads", "waterways"], []]);
});

test("a switch hides its layer in every theme, and after a reload", async (context) => {
  const { page, errors } = await openPreview(context, `${server.url}#map=14.2/0/0`);
  const names = await page.locator("#layers label").allTextContents();
  assert.deepEqual(names.toSorted(), LAYERS.map(([name]) => name || "buildings").sort());
  const all = await drawn(page);
  const rest = all.filter((name) => !["roads", "aggregates"].includes(name));
  assert.equal(rest.length, all.length - 2);
  await page.getByLabel("roads").uncheck();
  await page.getByLabel("buildings").uncheck();
  await page.selectOption("#theme", "dark");
  await page.waitForURL(/theme=dark.*hide=roads/);
  await page.reload();
  await settle(page);
  assert.deepEqual(await drawn(page), rest);
  await page.getByLabel("roads").check();
  await settle(page);
  assert.deepEqual([(await drawn(page)).includes("roads"), errors], [true, []]);
});

test("a click finds a layer that has fewer steps than the buildings", async (context) => {
  const { page } = await openPreview(context, `${server.url}#map=13.7/0.0016/-0.002`);
  await page.locator("#left canvas").press("Enter");
  assert.match(await page.locator("#details").innerText(), /water_aggregates/);
});

test("bridges lie on what they cross, and hidden ways and dry water look different", async (context) => {
  const roads = [
    ["motorway,,,false", "-200 0, 200 0"],
    ["residential,yes,1,false", "0 -100, 0 100"],
    ["service,yes,2,false", "-50 -50, 50 50"],
    ["residential,,,true", "-200 80, -100 80"],
  ];
  const rows = roads.map(([fields, line]) => `${fields},"LINESTRING (${line})"\n`);
  writeFileSync(join(FOLDER, "crossing.csv"), `highway,bridge,layer,osm_hidden,wkt\n${rows.join("")}`);
  writeFileSync(join(FOLDER, "lakes.csv"), `intermittent,wkt\nyes,"${square(100, 50, 40)}"\n,"${square(100, -90, 40)}"\n`);
  const layers = "{ name = 'roads', kind = 'lines', source = 'crossing.csv' }, { name = 'water', source = 'lakes.csv' }";
  const config = `crs = 'EPSG:3857'\naccumulate_attribute = ['intermittent:count']\nlayers = [${layers}]`;
  writeFileSync(join(FOLDER, "crossing.toml"), config);
  build("crossing.pmtiles", "--config", "crossing.toml", "-Z", "14");
  const own = await serve(["crossing.pmtiles", "--assets", STYLES]);
  context.after(own.stop);
  for (const zoom of [14.5, 16]) {
    const { page } = await openPreview(context, `${own.url}#map=${zoom}/0/0`);
    const [crossing, hidden, [dry], [wet]] = await page.evaluate(() => {
      const [map] = globalThis.maps;
      const describe = ({ layer, properties }) => `${properties.highway ?? layer.paint["fill-color"]} ${layer.id}`;
      const at = (metres) => map.queryRenderedFeatures(map.project(metres.map((length) => length / 111319.5))).map(describe);
      return [[0, 0], [-150, 80], [120, 70], [120, -70]].map(at);
    });
    assert.deepEqual(
      [...new Set(crossing.filter((text) => !text.endsWith("casings")))],
      ["service roads/high-bridges", "residential roads/bridges", "motorway roads"],
    );
    assert.deepEqual(hidden, ["residential roads/tunnels"]);
    assert.ok(dry && wet && dry !== wet, `${dry} and ${wet}`);
  }
});
