// A bare map that draws the same ground onto the same pixels at any zoom, so that frames can be compared.

import { INK, PAPER } from "./pictures.js";

/** The width of the canvas, and of the map at the whole zoom that sets the scale. */
const PIXELS = 512;

/** A point stands for the houses in a cell of two pixels, which are four just below the next zoom. */
const REACH_PIXELS = 6;

export const STEPS_PER_ZOOM = 32;

/** Opens a style of a server's in a page of that server. */
export async function openCanvas(page, url, style) {
  await page.route("**/favicon.ico", (route) => route.fulfill({ status: 204 }));
  await page.goto(`${url}_preview/setup.json`);
  await page.evaluate(async (given) => {
    const maplibre = await import("/_preview/maplibre-gl.mjs");
    const container = document.body.appendChild(document.createElement("div"));
    container.style.cssText = "position: fixed; overflow: hidden; width: 100px; height: 100px";
    globalThis.map = new maplibre.Map({ container, style: given, trackResize: false, attributionControl: false });
    await globalThis.map.once("style.load");
  }, style);
}

/**
 * The red channel at about `zoom`, of the ground that the canvas holds at the zoom `scale`. The map
 * is as much larger as its zoom is higher, and its pixel ratio as much lower.
 */
export async function frame(page, center, zoom, scale) {
  const red = await page.evaluate(
    async ([place, width, whole, pixels]) => {
      const { map } = globalThis;
      Object.assign(map.getContainer().style, { width: `${width}px`, height: `${width}px` });
      map.setPixelRatio((pixels + 1e-6) / width);
      await map.jumpTo({ center: place, zoom: whole + Math.log2(width / pixels) }).once("idle");
      const copy = new OffscreenCanvas(pixels, pixels).getContext("2d", { willReadFrequently: true });
      // WebGL keeps a frame only until the task that drew it ends.
      map.redraw();
      copy.drawImage(map.getCanvas(), 0, 0);
      const { data } = copy.getImageData(0, 0, pixels, pixels);
      return btoa(Array.from({ length: pixels * pixels }, (_, pixel) => String.fromCharCode(data[4 * pixel])).join(""));
    },
    [center, Math.round(PIXELS * 2 ** (zoom - scale)), scale, PIXELS],
  );
  return Buffer.from(red, "base64");
}

/** The sum over all pixels of how much they differ, in pixels that go from black to white. */
export function change(first, second) {
  return first.reduce((sum, red, pixel) => sum + Math.abs(red - second[pixel]), 0) / 255;
}

/** The pixels that are mostly inked in the first frame, and have no ink near them in the second. */
export function blankedPixels(first, second) {
  const reach = Array.from({ length: 2 * REACH_PIXELS + 1 }, (_, index) => index - REACH_PIXELS);
  const around = reach.flatMap((down) => reach.map((right) => down * PIXELS + right));
  const isInside = (at) => at >= REACH_PIXELS && at < PIXELS - REACH_PIXELS;
  const isBlanked = (red, pixel) =>
    red < (PAPER + INK) / 2 &&
    isInside(pixel % PIXELS) &&
    isInside(Math.floor(pixel / PIXELS)) &&
    around.every((offset) => second[pixel + offset] >= PAPER);
  return first.filter(isBlanked).length;
}
