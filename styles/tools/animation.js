// Draws the frames of the README's animation: the preview of a hierarchy, while its slider moves.

import { resolve } from "node:path";
import { STYLES, launch, serve, settle } from "../test/harness.js";

const [HIERARCHY, LATITUDE, LONGITUDE, CREDIT, FOLDER] = process.argv.slice(2);
const ZOOM = 14.6;
const FRAMES = 56;
const [FIRST_METRES, LAST_METRES] = [3, 120];

const server = await serve([resolve(HIERARCHY), "--assets", STYLES]);
const browser = await launch();
const page = await browser.newPage({ viewport: { width: 960, height: 500 }, bypassCSP: true });
await page.goto(`${server.url}#map=${ZOOM}/${LATITUDE}/${LONGITUDE}`);
await page.addStyleTag({ content: "header, footer, .caption, #zoom-buttons { display: none } #stage, #hierarchy { grid-row: 1 / -1 }" });
await settle(page);
await page.locator("#curve[aria-busy=false]").waitFor();
await page.locator("#attribution").evaluate((element, credit) => void (element.textContent = credit), CREDIT);
for (let frame = 0; frame < FRAMES; frame++) {
  const metres = FIRST_METRES * (LAST_METRES / FIRST_METRES) ** (frame / (FRAMES - 1));
  await page.locator("#alpha").fill(String(Number(Math.log10(metres).toFixed(3))));
  await page.locator("#alpha").blur();
  await settle(page);
  await page.screenshot({ path: resolve(FOLDER, `frame-${frame}.png`) });
}
await browser.close();
server.stop();
