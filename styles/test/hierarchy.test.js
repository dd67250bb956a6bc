// The preview of a saved hierarchy: its slider, its figures and its command.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { BINARY, FOLDER, KOTKA, STYLES, closeBrowser, nestiles, openPreview, serve, settle } from "./harness.js";

const NAME = "-it's $(a) <b>town";
const VIEW = "#map=14.2/60.531/26.95";

let server;

before(async () => {
  nestiles("hierarchy", "-q", KOTKA, "--alpha-range", "0:3000", "--epsilon", "0.01", "-o", `./${NAME}.nest`);
  server = await serve([`./${NAME}.nest`, "--assets", STYLES]);
});

after(() => Promise.all([server?.stop(), closeBrowser()]));

/** The number of regions on show. */
const shown = (page) =>
  page.evaluate(() => {
    const features = globalThis.maps[0].queryRenderedFeatures({ layers: globalThis.maps[0].getLayersOrder().filter((id) => id.startsWith("aggregates")) });
    return new Set(features.map(({ id }) => id)).size;
  });

async function slide(page, value) {
  await page.locator("#alpha").fill(String(Number(Math.log10(value).toFixed(4))));
  await settle(page);
}

/** Runs the command on the page as a shell would, and gives its report. */
async function runCommand(page) {
  const command = await page.locator("#command").textContent();
  const script = `nestiles() { "$BINARY" "$@" --json -q; }; ${command}`;
  return JSON.parse(execFileSync("sh", ["-c", script], { cwd: FOLDER, env: { BINARY }, encoding: "utf8" }));
}

test("the slider merges the regions, and the command on the page gives as many as it says", async (context) => {
  const { page, errors } = await openPreview(context, `${server.url}${VIEW}&alpha=5`);
  await page.locator("#curve[aria-busy=false]").waitFor();
  const point = async () => Number(await page.locator("#curve-point").getAttribute("cx"));
  const [houses, left] = [await shown(page), await point()];
  await slide(page, 28);
  const blocks = await shown(page);
  assert.ok(blocks > 0 && blocks < houses / 2, `${houses} became ${blocks}`);
  assert.ok((await point()) > left);
  assert.equal(await page.locator("#map-scale").textContent(), "1:50,000");
  const { regions } = await runCommand(page);
  await page.locator("#region-count", { hasText: new RegExp(`^${regions}$`) }).waitFor();
  assert.ok(existsSync(join(FOLDER, `${NAME}-28m.gpkg`)));
  await page.waitForURL(/alpha=28/);
  assert.deepEqual(errors, []);
});

test("no frame is blank while α plays", async (context) => {
  const { page } = await openPreview(context, `${server.url}${VIEW}&alpha=10`);
  await page.evaluate(() => {
    const [map] = globalThis.maps;
    const layers = map.getLayersOrder().filter((id) => id.startsWith("aggregates"));
    globalThis.counts = [];
    map.on("render", () => globalThis.counts.push(map.queryRenderedFeatures({ layers }).length));
  });
  await page.getByLabel("Sweep through α").click();
  await page.waitForFunction(() => new Set(globalThis.counts).size > 5);
  await page.getByLabel("Sweep through α").click();
  assert.ok(!(await page.evaluate(() => globalThis.counts)).includes(0));
});

test("α in pixels follows the zoom, and gives the command for a build", async (context) => {
  const { page, errors } = await openPreview(context, `${server.url}${VIEW}`);
  await page.locator("#alpha-unit").selectOption("alpha_pixels");
  await settle(page);
  const usual = await shown(page);
  await slide(page, 2.4);
  assert.ok((await shown(page)) < usual);
  const { zooms } = await runCommand(page);
  const metres = zooms.find(({ zoom }) => zoom === 14).alpha_metres;
  assert.equal(await page.locator("#alpha-value").textContent(), `α = ${metres.toPrecision(3)} m`);
  assert.deepEqual(errors, []);
});
