// What reaches the screen: nesting through a sweep, steps, and rebuilds.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, test } from "node:test";
import {
  FOLDER,
  KOTKA,
  STYLES,
  build,
  closeBrowser,
  copyWithMetadata,
  jump,
  openPreview,
  serve,
  settle,
} from "./harness.js";
import { groundPixels, picture, pixelsOnlyIn, uncovered } from "./pictures.js";

const MIDDLE = "60.533/26.95";

/** The default of `--min-area`, in square pixels. */
const MIN_AREA = 0.25;

/** Specks are told by their true area, and drawn with corners rounded to eighths of a tile's pixel. */
const ROUNDING_PIXELS = 1 / 16;

/** Fewer pixels than this could be a stray speck; the town has thousands. */
const VISIBLE_PIXELS = 200;

/** At two device pixels to one, the smallest shape that is kept is too large to fall between them. */
const DENSE = { deviceScaleFactor: 2, viewport: { width: 800, height: 520 } };

let server;

before(async () => {
  // Points join one another, and so may move by a pixel or two. jumps.test.js follows those.
  build("town.pmtiles", KOTKA, "-Z", "9", "--no-scatter");
  build("zstd.pmtiles", KOTKA, "-Z", "13", "--no-scatter", "--compression", "zstd");
  copyWithMetadata("town.pmtiles", "foreign.pmtiles", { vector_layers: [{ id: "aggregates" }] });
  server = await serve(["town.pmtiles", "zstd.pmtiles", "foreign.pmtiles", "--assets", STYLES]);
});

after(() => Promise.all([server?.stop(), closeBrowser()]));

/** For each pixel, the area before rounding that the largest shape on show there has at least. */
function areasAt(page, pixels, zoom) {
  return page.evaluate(
    ([points, current, rounding]) => {
      const [map] = globalThis.maps;
      const ringArea = (ring) => {
        const corners = ring.map((corner) => map.project(corner));
        const sum = (term) => corners.slice(1).reduce((total, to, at) => total + term(corners[at], to), 0);
        const gained = rounding * sum((from, to) => Math.abs(to.x - from.x) + Math.abs(to.y - from.y));
        return Math.abs(sum((from, to) => from.x * to.y - to.x * from.y)) / 2 - gained;
      };
      const area = ({ geometry: { type, coordinates } }) =>
        (type === "Polygon" ? [coordinates] : coordinates).reduce((sum, [shell]) => sum + ringArea(shell), 0);
      const drawn = ({ sourceLayer, properties }) =>
        sourceLayer === "footprints" || ((properties.step ?? 0) <= current && current <= properties.until);
      // An edge is drawn as a line, which inks the device pixels next to it.
      const reach = 1 / devicePixelRatio;
      const touching = ([x, y]) => map.queryRenderedFeatures([[x - reach, y - reach], [x + reach, y + reach]]).filter(drawn);
      return points.map((point) => touching(point).map(area).sort((a, b) => b - a)[0] ?? null);
    },
    [pixels, Math.floor((zoom % 1) * 2), ROUNDING_PIXELS * 2 ** (zoom % 1)],
  );
}

test("from z15 to z9 in quarter steps the ground only grows", async (context) => {
  const { page, errors } = await openPreview(context, `${server.url}#map=15/${MIDDLE}&right=town`, DENSE);
  const scale = 2 ** -0.25;
  let near = await picture(page);
  let [checked, specks] = [0, 0];
  for (let zoom = 15; zoom > 9; zoom -= 0.25) {
    const farZoom = zoom - 0.25;
    await jump(page, { zoom: farZoom });
    const far = await picture(page);
    assert.ok(groundPixels(far) > VISIBLE_PIXELS, `z${farZoom} is blank`);
    const lost = uncovered(near, far, scale);
    if (lost.length > 0) {
      await jump(page, { zoom });
      // A speck is measured in the pixels of the tile that leaves it out.
      const limit = MIN_AREA * 4 ** (zoom - Math.floor(farZoom));
      for (const [index, area] of (await areasAt(page, lost, zoom)).entries()) {
        assert.ok(area !== null && area < limit, `z${farZoom} uncovers ${area} px² at ${lost[index]} of z${zoom}`);
      }
    }
    checked += groundPixels(near);
    specks += lost.length;
    near = far;
  }
  context.diagnostic(`${checked} ground pixels, of which ${specks} vanished, all in specks`);
  assert.deepEqual(errors, []);
});

test("the sweep's measure notices ground that vanishes", async (context) => {
  const { page } = await openPreview(context, `${server.url}#map=12.99/${MIDDLE}&right=town&left-steps=off`, DENSE);
  const coarse = await picture(page);
  // The shapes of z14 under the same camera are what a style that shrinks would draw.
  await page.evaluate(() => void (globalThis.maps[0].getSource("nestiles").tileSize = 128));
  await jump(page, { zoom: 12.9901 });
  const lost = uncovered(coarse, await picture(page), 1);
  assert.ok(lost.length > VISIBLE_PIXELS, `only ${lost.length} pixels`);
});

test("a half zoom differs from both of its neighbours", async (context) => {
  const { page } = await openPreview(context, `${server.url}#map=12.5/${MIDDLE}&right=town&right-steps=off`);
  const [half, below] = [await picture(page, 0), await picture(page, 1)];
  // The second map now draws the tiles of z13, under the same camera.
  await page.evaluate(() => void (globalThis.maps[1].getSource("nestiles").tileSize = 256));
  await jump(page, { zoom: 12.5001 });
  const above = await picture(page, 1);
  const [gone, left] = [pixelsOnlyIn(below, half), pixelsOnlyIn(half, above)];
  context.diagnostic(`z12 has ${gone} pixels that z12.5 lacks, and z12.5 has ${left} that z13 lacks`);
  assert.ok(gone > VISIBLE_PIXELS && left > VISIBLE_PIXELS);
});

test("a zstd archive draws like a gzip one, and another tool's is drawn too", async (context) => {
  const { page, errors } = await openPreview(context, `${server.url}#map=14.5/${MIDDLE}`);
  const [gzip, zstd] = [await picture(page, 0), await picture(page, 1)];
  assert.ok(groundPixels(zstd) > VISIBLE_PIXELS);
  assert.deepEqual([pixelsOnlyIn(gzip, zstd), pixelsOnlyIn(zstd, gzip)], [0, 0]);
  await page.selectOption("#right .archive", "foreign");
  await settle(page);
  const foreign = await picture(page, 1);
  assert.ok(foreign.cover.filter((cover) => cover === 1).length > VISIBLE_PIXELS, "it is not in our ink");
  assert.deepEqual(errors, []);
});

test("after a rebuild a reload shows the new tiles, and damage is reported", async (context) => {
  const rebuild = (alphaPixels) => build("draft.pmtiles", KOTKA, "-Z", "13", "--alpha-pixels", alphaPixels);
  rebuild("2");
  const draft = await serve(["draft.pmtiles", "--assets", STYLES]);
  context.after(draft.stop);
  const { page, errors } = await openPreview(context, `${draft.url}#map=13/${MIDDLE}`);
  const old = await picture(page);
  rebuild("4");
  await page.reload();
  await settle(page);
  const grown = pixelsOnlyIn(await picture(page), old);
  context.diagnostic(`${grown} new ground pixels`);
  assert.ok(grown > VISIBLE_PIXELS);
  assert.deepEqual(errors, []);

  writeFileSync(join(FOLDER, "draft.pmtiles"), "rubbish");
  await page.reload();
  assert.match(await page.getByRole("alert").textContent(), /draft\.pmtiles: not a PMTiles archive/);
});
