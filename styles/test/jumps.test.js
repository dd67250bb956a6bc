// How much the picture changes from one 32nd of a zoom to the next. FOOTPRINTS names another input.

import assert from "node:assert/strict";
import { resolve } from "node:path";
import { after, test } from "node:test";
import { STEPS_PER_ZOOM, blankedPixels, change, frame, openCanvas } from "./frames.js";
import { KOTKA, STYLES, build, closeBrowser, nestiles, newPage, serve } from "./harness.js";

const INPUT = resolve(process.env.FOOTPRINTS ?? KOTKA);

/** All of a sweep takes minutes. On the fixture: where the footprints appear, and where points do. */
const WHOLE_ZOOMS = process.env.FOOTPRINTS ? [15, 14, 13, 12, 11, 10, 9, 8] : [15, 12];

after(closeBrowser);

test("with --fade no step is half as large as the jump without, and no ground goes blank", async (context) => {
  build("abrupt.pmtiles", INPUT, "-Z", "7", "--no-scatter");
  build("fading.pmtiles", INPUT, "-Z", "7", "--fade");
  const server = await serve(["abrupt.pmtiles", "fading.pmtiles", "--assets", STYLES]);
  context.after(server.stop);
  const { center } = JSON.parse(nestiles("style", "fading.pmtiles", "--url", "x"));
  const [abrupt, fading] = [await newPage(context), await newPage(context)];
  await openCanvas(abrupt.page, server.url, `${server.url}abrupt/style.json`);
  await openCanvas(fading.page, server.url, `${server.url}fading/style.json`);

  for (const whole of WHOLE_ZOOMS) {
    const at = ({ page }, step) => frame(page, center, whole + step / STEPS_PER_ZOOM, whole);
    const jump = change(await at(abrupt, 0), await at(abrupt, -1));
    let [nearer, largest, blanked] = [await at(fading, STEPS_PER_ZOOM / 2), 0, 0];
    for (let step = STEPS_PER_ZOOM / 2 - 1; step >= -STEPS_PER_ZOOM / 2; step--) {
      const farther = await at(fading, step);
      // Farther from the whole zoom it is the steps that fade, with or without the flag.
      if (Math.abs(step) <= STEPS_PER_ZOOM / 4 + 1) largest = Math.max(largest, change(nearer, farther));
      blanked = Math.max(blanked, blankedPixels(nearer, farther));
      nearer = farther;
    }
    const figures = `z${whole}: the jump is ${jump.toFixed(0)}, the largest step ${largest.toFixed(0)}; ${blanked} blanked`;
    context.diagnostic(figures);
    assert.ok(largest > 0 && largest <= jump / 2 && blanked === 0, figures);
  }
  assert.deepEqual([...abrupt.errors, ...fading.errors], []);
});
