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

test("labels are drawn without a glyph server", async (context) => {
  const { page, errors } = await openPreview(context, `${server.url}#map=14.2/0/0`);
  const { glyphs, labelled } = await page.evaluate(() => {
    const [map] = globalThis.maps;
    const symbols = map.queryRenderedFeatures().filter(({ layer }) => layer.type === "symbol");
    return { glyphs: map.getStyle().glyphs, labelled: [...new Set(symbols.map(({ sourceLayer }) => sourceLayer))].sort() };
  });
  assert.deepEqual([glyphs, labelled, errors], [undefined, ["places", "roads", "waterways"], []]);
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
