// The bars under the slider: for each zoom, the regions and the bytes of the archives on show.

import { find, textElement } from "./dom.js";

/** @import { ZoomSummary } from "./tileset.js" */

/** @type {["regions" | "bytes", (value: number) => string][]} */
const ROWS = [
  ["regions", (count) => count.toLocaleString("en", { notation: "compact" })],
  ["bytes", (bytes) => (bytes < 1e6 ? `${digits(bytes / 1e3)} kB` : `${digits(bytes / 1e6)} MB`)],
];

/** @param {number} value */
const digits = (value) => value.toLocaleString("en", { maximumSignificantDigits: 2 });

/**
 * @param {Map<string, ZoomSummary[]>} archives By name.
 * @param {number} lowest
 * @param {number} end The zoom after the highest.
 */
export function showPlot(archives, lowest, end) {
  const rows = ROWS.map(([measure, describe]) => {
    const values = [...archives.values()].flat().map((summary) => summary[measure] ?? 0);
    const most = Math.max(...values);
    const row = textElement("div", "");
    row.className = measure;
    row.hidden = most <= 0;
    row.append(textElement("b", measure));
    for (let zoom = lowest; zoom < end; zoom++) {
      const cell = row.appendChild(textElement("p", ""));
      for (const [name, zooms] of archives) {
        const value = zooms.find((summary) => summary.zoom === zoom)?.[measure] ?? null;
        const bar = cell.appendChild(textElement("span", value === null ? "" : describe(value)));
        bar.style.setProperty("--share", String((value ?? 0) / most));
        if (value !== null) bar.title = `${name}, zoom ${zoom}: ${value.toLocaleString("en")} ${measure}`;
      }
    }
    return row;
  });
  find("#plot", HTMLElement).replaceChildren(...rows);
}
