// The preview's controls, as a person uses them.

import assert from "node:assert/strict";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { after, before, test } from "node:test";
import {
  BINARY,
  FOLDER,
  KOTKA,
  STYLES,
  build,
  closeBrowser,
  jump,
  newPage,
  openPreview,
  serve,
  settle,
} from "./harness.js";
import { groundPixels, picture } from "./pictures.js";

const MARKUP = "<script>globalThis.ran = true</script><img src=x onerror='globalThis.ran = true'>";
const MARKUP_NAME = "<img src=x> & #1";

/** The middle of the first of two houses that merge as one zooms out. */
const HOUSE = "50.0001/8.0001";

let server;

before(async () => {
  const house = (west) => ({
    type: "Feature",
    properties: { [MARKUP]: MARKUP },
    geometry: {
      type: "Polygon",
      coordinates: [[[0, 0], [2, 0], [2, 2], [0, 2], [0, 0]].map(([x, y]) => [west + x * 1e-4, 50 + y * 1e-4])],
    },
  });
  writeFileSync(join(FOLDER, "houses.geojson"), JSON.stringify({ type: "FeatureCollection", features: [house(8), house(8.0003)] }));
  build(`${MARKUP_NAME}.pmtiles`, "houses.geojson", "-Z", "12", "-n", MARKUP, "-A", MARKUP);
  build("town.pmtiles", KOTKA, "-Z", "11");
  server = await serve(["town.pmtiles", "--assets", STYLES]);
});

after(() => Promise.all([server?.stop(), closeBrowser()]));

const cameras = (page) => page.evaluate(() => globalThis.maps.map((map) => [map.getZoom(), ...map.getCenter().toArray()]));

/** What an overlay of the first map has drawn. */
const outlined = (page, overlay) =>
  page.evaluate((source) => {
    const features = globalThis.maps[0].queryRenderedFeatures().filter((feature) => feature.source === source);
    return { ids: [...new Set(features.map(({ id }) => id))], zooms: [...new Set(features.map(({ _z }) => _z))] };
  }, overlay);

/** The same for an overlay that stays with one zoom, whose tiles MapLibre cuts anew under other addresses. */
async function pinned(page, overlay) {
  const zoom = await page.evaluate((source) => globalThis.maps[0].getSource(source).maxzoom, overlay);
  return { ids: (await outlined(page, overlay)).ids, zoom };
}

test("the page opens on the archive, with and without steps, and logs no error", async (context) => {
  const { page, errors } = await openPreview(context, server.url);
  assert.ok(groundPixels(await picture(page)) > 1000);
  await page.locator("#zoom").fill("12.5");
  // Two pixels at 60.53° north.
  assert.deepEqual(await page.locator(".level").allTextContents(), ["z12 · step 1 · α = 13.3 m", "z12 · α = 18.8 m"]);
  assert.equal(await page.locator("#readout").textContent(), "zoom 12.50α = 13.3 m");
  assert.match(await page.textContent("#left .maplibregl-ctrl-scale"), /^500\sm$/);
  const bars = await page.locator("#plot .regions span").evaluateAll((spans) => spans.map((span) => span.title));
  assert.deepEqual([bars.length, bars.at(-1)], [5, "town, zoom 15: 2,171 regions"]);
  await page.selectOption("#theme", "count");
  await settle(page);
  assert.match(await page.locator("#legend").innerText(), /count\s*1\s*10\s*100/);
  assert.deepEqual(errors, []);
});

test("the two maps stay in step under mouse, keys, slider and play", async (context) => {
  const { page, errors } = await openPreview(context, `${server.url}#map=13/60.53/26.95`);
  const drag = async (x) => {
    await page.mouse.move(x, 300);
    await page.mouse.down();
    await page.mouse.move(x + 60, 340, { steps: 3 });
    await page.mouse.up();
  };
  const moved = (start) => page.waitForFunction((zoom) => globalThis.maps[0].getZoom() !== zoom, start);
  const gestures = {
    "drag left": () => drag(200),
    "drag right": () => drag(700),
    wheel: (zoom) => page.mouse.wheel(0, 200).then(() => moved(zoom)),
    keys: () => page.locator("#right canvas").press("ArrowUp"),
    button: (zoom) => page.click("#zoom-in").then(() => page.waitForFunction((to) => globalThis.maps[0].getZoom() === to, Math.floor(zoom) + 1)),
    slider: () => page.locator("#zoom").press("ArrowRight"),
    play: async (zoom) => {
      await page.locator("#play").press("Space");
      await moved(zoom);
      await page.locator("#play").press("Space");
    },
  };
  for (const [name, gesture] of Object.entries(gestures)) {
    const [start] = await cameras(page);
    await gesture(start[0]);
    await settle(page);
    const [left, right] = await cameras(page);
    assert.notDeepEqual(left, start, name);
    assert.deepEqual(left, right, name);
  }
  assert.deepEqual(errors, []);
});

test("the view lives in the hash", async (context) => {
  const { page, errors } = await openPreview(context, `${server.url}#map=a/999/&left=nowhere&theme=pink&split=-1`);
  await jump(page, { zoom: 13.25, center: [26.94, 60.525] });
  await page.selectOption("#layout", "swipe");
  await page.selectOption("#theme", "dark");
  await page.check("#borders");
  await page.check("#right .steps");
  await page.locator("#divider").press("ArrowLeft");
  await page.waitForURL(/split=48/);
  await page.reload();
  await settle(page);
  assert.deepEqual((await cameras(page))[1], [13.25, 26.94, 60.525]);
  assert.equal(await page.inputValue("#theme"), "dark");
  assert.ok(await page.isChecked("#right .steps"));
  assert.ok(await page.evaluate(() => globalThis.maps.every((map) => map.showTileBoundaries)));
  const paneAt = (x) => page.evaluate((at) => document.elementFromPoint(at, 300).closest(".pane").id, x);
  assert.deepEqual([await paneAt(460), await paneAt(499)], ["left", "right"]);

  await page.goto(`${server.url}#map=12/60.53/26.95`);
  await page.waitForFunction(() => globalThis.maps[1].getZoom() === 12);
  assert.deepEqual(errors, []);
});

test("the outlines come from the zooms on either side", async (context) => {
  const { page, errors } = await openPreview(context, `${server.url}#map=13.5/60.53/26.95&outlines=on`);
  assert.deepEqual([(await outlined(page, "coarser")).zooms, (await outlined(page, "finer")).zooms], [[12], [14]]);
  await page.uncheck("#outlines");
  await settle(page);
  assert.deepEqual((await outlined(page, "coarser")).ids, []);
  assert.deepEqual(errors, []);
});

test("a click shows the region on show and outlines its parent", async (context) => {
  const { page, errors } = await openPreview(context, `${server.url}#map=12.5/60.53/26.95`);
  const region = await page.evaluate(() => {
    const [map] = globalThis.maps;
    for (let x = 20; x < 480; x += 3) {
      const [feature] = map.queryRenderedFeatures([x, 200], { layers: ["transitions/1"] });
      if (feature) return { position: { x, y: 200 }, id: feature.id, properties: feature.properties };
    }
  });
  await page.locator("#left canvas").click({ position: region.position });
  await settle(page);
  assert.equal(await page.textContent("#details-title"), `transitions #${region.id}`);
  assert.deepEqual(await page.locator("#details-list > *").allTextContents(), Object.entries(region.properties).flat().map(String));
  assert.deepEqual(await pinned(page, "picked"), { ids: [region.id], zoom: 12 });
  assert.deepEqual(await pinned(page, "parent"), { ids: [region.properties.parent], zoom: 11 });
  await page.keyboard.press("Escape");
  await settle(page);
  assert.ok(await page.isHidden("#details"));
  assert.deepEqual((await outlined(page, "parent")).ids, []);
  assert.deepEqual(errors, []);
});

test("with one layer for regions and footprints, a click still finds the parent", async (context) => {
  build("single.pmtiles", "houses.geojson", "-Z", "12", "-l", "houses");
  const single = await serve(["single.pmtiles", "--assets", STYLES]);
  context.after(single.stop);
  for (const [zoom, parentZoom] of [[17, 14], [13, 12]]) {
    const { page, errors } = await openPreview(context, `${single.url}#map=${zoom}/${HOUSE}`);
    await page.locator("#left canvas").press("Enter");
    await page.waitForFunction(() => globalThis.maps[0].getSource("parent"));
    await settle(page);
    assert.equal(await page.textContent("#details-title"), "houses #0");
    assert.deepEqual(await pinned(page, "parent"), { ids: [0], zoom: parentZoom });
    assert.deepEqual(errors, []);
  }
});

test("markup in a property, a name or the attribution stays text", async (context) => {
  const houses = await serve([`${MARKUP_NAME}.pmtiles`, "--assets", STYLES]);
  context.after(houses.stop);
  // Without the content security policy, so that the page's own care is what is tested.
  const { page, errors } = await openPreview(context, `${houses.url}#map=17/${HOUSE}`, { bypassCSP: true });
  await page.locator("#left canvas").press("Enter");
  await page.waitForFunction(() => globalThis.maps[0].getSource("parent"));
  await settle(page);
  assert.deepEqual(await pinned(page, "parent"), { ids: [0], zoom: 14 });
  assert.deepEqual(await page.locator("#details-list > *").allTextContents(), [MARKUP, MARKUP]);
  assert.equal(await page.textContent("#attribution"), MARKUP);
  assert.equal(await page.textContent("#left option"), MARKUP_NAME);
  assert.equal(await page.locator("main img, main script").count(), 0);
  assert.equal(await page.evaluate(() => globalThis.ran), undefined);
  assert.deepEqual(errors, []);
});

test("on a narrow window Tab reaches every control, and each is in view", async (context) => {
  const { page } = await openPreview(context, server.url, { viewport: { width: 340, height: 640 } });
  const reached = [];
  while (reached.at(-1) !== "zoom" && reached.length < 20) {
    await page.keyboard.press("Tab");
    const { x, y, width, height } = await page.locator(":focus").boundingBox();
    reached.push(await page.evaluate(() => document.activeElement.id || document.activeElement.className));
    assert.ok(x >= 0 && y >= 0 && x + width <= 340 && y + height <= 640, reached.at(-1));
  }
  const pane = ["maplibregl-canvas", "archive", "steps"];
  assert.deepEqual(reached, ["layout", "theme", "colour", "outlines", "borders", ...pane, ...pane, "zoom-in", "zoom-out", "play", "zoom"]);
});

test("without a local MapLibre the page asks the CDN for the pinned one, or says what to run", async (context) => {
  // A copy of the binary has no checkout around it.
  copyFileSync(BINARY, join(FOLDER, "nestiles"));
  const bare = await serve(["town.pmtiles"], join(FOLDER, "nestiles"));
  context.after(bare.stop);
  const version = JSON.parse(readFileSync(join(STYLES, "package.json"), "utf8")).dependencies["maplibre-gl"];
  const { page, errors } = await newPage(context);
  let online = true;
  await page.route(`https://cdn.jsdelivr.net/npm/maplibre-gl@${version}/dist/*`, (route) => {
    const path = join(STYLES, "node_modules/maplibre-gl/dist", basename(new URL(route.request().url()).pathname));
    return online ? route.fulfill({ path, headers: { "Access-Control-Allow-Origin": "*" } }) : route.abort();
  });
  await page.goto(bare.url);
  await settle(page);
  assert.ok(groundPixels(await picture(page)) > 1000);
  assert.deepEqual(errors, []);

  online = false;
  await page.reload();
  assert.ok((await page.getByRole("alert").textContent()).includes(`npm install --prefix assets maplibre-gl@${version}`));
});

test("the chooser colours by a field, and the legend shows its values as text", async (context) => {
  build("classes.pmtiles", KOTKA, "-Z", "12", "--group-by", "building");
  const own = await serve(["classes.pmtiles", `${MARKUP_NAME}.pmtiles`, "--assets", STYLES]);
  context.after(() => own.stop());
  const { page, errors } = await openPreview(context, own.url);
  const legendAfter = async (field) => {
    await page.selectOption("#colour", field);
    await page.waitForFunction((name) => document.querySelector("#colour-key b")?.textContent === name, field);
    await settle(page);
    return page.locator("#colour-key span").allTextContents();
  };
  const plain = await picture(page);
  assert.ok((await legendAfter("building")).includes("industrial"));
  assert.notDeepEqual(await picture(page), plain);
  assert.match((await legendAfter("count"))[0], /^under \d+$/);
  assert.deepEqual(await legendAfter(MARKUP), [MARKUP]);
  assert.equal(await page.evaluate(() => globalThis.ran), undefined);
  assert.deepEqual(errors, []);
});
