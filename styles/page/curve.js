// A hierarchy's curve of perimeter against area, with the cover on show as a point on it.
//
// Each cover has the least area + α · perimeter, so the curve's tangent at that point has the slope −1/α.

import { find } from "./dom.js";
import { fetchJson } from "./tileset.js";

/** @typedef {{alpha: number, area: number, perimeter: number}} Totals In metres and square metres. */

/** Of the plot, in the units of its `viewBox`. */
const [WIDTH, HEIGHT] = [240, 150];

/** @param {number} value */
const digits = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });

/** @type {(selector: string, attributes: Record<string, string | number>) => void} */
function setAttributes(selector, attributes) {
  const element = find(selector, SVGElement);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
}

export class Curve {
  /** @type {Map<string, Promise<Totals[]>>} By the path of each hierarchy. */
  #curves = new Map();
  /** Counts calls, so that a late answer for an old one is dropped. */
  #call = 0;

  /**
   * @param {string} path
   * @param {number | null} alpha In metres.
   */
  async show(path, alpha) {
    const call = ++this.#call;
    const loading = this.#curves.get(path) ?? fetchJson(`${path}/curve.json`);
    if (!this.#curves.has(path)) find("#curve", HTMLElement).ariaBusy = "true";
    this.#curves.set(path, loading);
    /** @type {Totals[]} */
    const curve = await loading;
    if (call !== this.#call) return;
    find("#curve", HTMLElement).ariaBusy = "false";

    const widest = Math.max(...curve.map(({ area }) => area), 1);
    const longest = Math.max(...curve.map(({ perimeter }) => perimeter), 1);
    /** @type {(area: number, perimeter: number) => number[]} */
    const place = (area, perimeter) => [(WIDTH * area) / widest, HEIGHT * (1 - perimeter / longest)];
    setAttributes("#curve-line", { points: curve.flatMap(({ area, perimeter }) => place(area, perimeter)).join(" ") });

    const { area, perimeter } = between(curve, alpha ?? 0);
    const [cx, cy] = place(area, perimeter);
    setAttributes("#curve-point", { cx, cy });
    const slope = alpha ?? curve[0].alpha;
    const cost = area + slope * perimeter;
    setAttributes("#curve-tangent", { points: [...place(0, cost / slope), ...place(cost, 0)].join(" ") });
    find("#area", HTMLElement).textContent = area < 1e6 ? `${digits(area / 1e4)} ha` : `${digits(area / 1e6)} km²`;
    find("#perimeter", HTMLElement).textContent = `${digits(perimeter / 1e3)} km`;
  }
}

/**
 * The area and the perimeter at an α, from the two nearest points of the curve.
 * @param {Totals[]} curve
 * @param {number} alpha
 */
function between(curve, alpha) {
  const index = curve.findLastIndex((point) => point.alpha <= alpha);
  const [low, high] = [curve[Math.max(index, 0)], curve[index + 1]];
  if (index < 0 || !high) return low;
  const share = Math.log(alpha / low.alpha) / Math.log(high.alpha / low.alpha);
  return {
    area: low.area + share * (high.area - low.area),
    perimeter: low.perimeter + share * (high.perimeter - low.perimeter),
  };
}
