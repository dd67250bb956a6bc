// Draws a picture for the docs: one place at several zooms, with a row for each archive.

import { resolve } from "node:path";
import { STYLES, launch, serve } from "../test/harness.js";

const [FOLDER, LATITUDE, LONGITUDE, CREDIT, OUTPUT, ZOOM_LIST, ...NAMES] = process.argv.slice(2);
const ZOOMS = ZOOM_LIST.split(",").map(Number);
const PANEL_PIXELS = 1200 / ZOOMS.length;
const SHEET = `
  body { display: inline-grid; grid-template-columns: repeat(${ZOOMS.length}, ${PANEL_PIXELS}px); gap: 4px; margin: 0;
         background: #fff; color: #1f2633; font: 15px system-ui, "Liberation Sans", sans-serif }
  div { position: relative; height: ${PANEL_PIXELS}px; overflow: hidden }
  canvas { position: absolute }
  b { position: absolute; top: 0; padding: 3px 8px; background: #fffd }
  small { grid-column: 1 / -1; padding: 0 4px 4px; color: #616a7a; text-align: right }`;

/**
 * Runs in the page.
 * @param {{library: string, names: string[], zooms: number[], center: [number, number], credit: string}} sheet
 */
async function draw({ library, names, zooms, center, credit }) {
  /** @type {typeof import("maplibre-gl")} */
  const maplibre = await import(library);
  document.body.replaceChildren();
  for (const name of names) {
    for (const zoom of zooms) {
      const container = document.body.appendChild(document.createElement("div"));
      const map = new maplibre.Map({ container, style: `/${name}/style.json`, center, zoom, attributionControl: false });
      container.appendChild(document.createElement("b")).textContent = `${name}, zoom ${zoom}`;
      await map.once("idle");
    }
  }
  document.body.appendChild(document.createElement("small")).textContent = credit;
}

const server = await serve([...NAMES.map((name) => resolve(FOLDER, `${name}.pmtiles`)), "--assets", STYLES]);
const browser = await launch();
const page = await browser.newPage({ deviceScaleFactor: 1.5 });
await page.goto(`${server.url}_preview/setup.json`);
await page.addStyleTag({ content: SHEET });
/** @type {[number, number]} */
const center = [Number(LONGITUDE), Number(LATITUDE)];
await page.evaluate(draw, { library: "/_preview/maplibre-gl.mjs", names: NAMES, zooms: ZOOMS, center, credit: CREDIT });
await page.locator("body").screenshot({ path: OUTPUT });
await browser.close();
server.stop();
