// The zoom slider and the play button.

import { find, textElement } from "./dom.js";

/** @import { Map as MapLibreMap } from "maplibre-gl" */

/** Slow enough to follow one block as it merges. */
const ZOOMS_PER_SECOND = 0.6;

/** After a stall or in a hidden tab the sweep goes on from where it was. */
const LONGEST_FRAME_MS = 200;

export class Sweep {
  /** @type {MapLibreMap} */ #map;
  #slider = find("#zoom", HTMLInputElement);
  #button = find("#play", HTMLButtonElement);
  /** @type {number | null} */ #frame = null;
  #direction = -1;

  /** @param {MapLibreMap} map */
  constructor(map) {
    this.#map = map;
    this.#button.addEventListener("click", () => (this.#frame === null ? this.#play() : this.pause()));
    this.#slider.addEventListener("input", () => {
      this.pause();
      map.jumpTo({ zoom: this.#slider.valueAsNumber });
    });
  }

  /**
   * @param {number} lowest
   * @param {number} highest
   */
  setRange(lowest, highest) {
    this.#slider.min = String(lowest);
    this.#slider.max = String(highest);
    const ticks = Array.from({ length: highest - lowest + 1 }, (_, index) => textElement("span", String(lowest + index)));
    find("#ticks", HTMLElement).replaceChildren(...ticks);
  }

  /** @param {string} alpha */
  show(alpha) {
    const zoom = this.#map.getZoom();
    this.#slider.valueAsNumber = zoom;
    this.#slider.ariaValueText = `${zoom.toFixed(2)} ${alpha}`;
    find("#zoom-value", HTMLElement).textContent = `zoom ${zoom.toFixed(2)}`;
    find("#alpha-value", HTMLElement).textContent = alpha;
  }

  /** @param {number} direction 1 or -1. */
  toNextZoom(direction) {
    this.pause();
    const zoom = this.#map.getZoom();
    this.#map.easeTo({ zoom: (direction > 0 ? Math.floor(zoom) : Math.ceil(zoom)) + direction });
  }

  pause() {
    if (this.#frame !== null) cancelAnimationFrame(this.#frame);
    this.#frame = null;
    this.#button.ariaPressed = "false";
  }

  /** Goes to and fro between the ends of the slider. */
  #play() {
    let before = performance.now();
    const advance = () => {
      const now = performance.now();
      const zoom = this.#map.getZoom();
      const lowest = Math.max(Number(this.#slider.min), this.#map.getMinZoom());
      const highest = Math.min(Number(this.#slider.max), this.#map.getMaxZoom());
      if (zoom <= lowest) this.#direction = 1;
      if (zoom >= highest) this.#direction = -1;
      const stride = (Math.min(now - before, LONGEST_FRAME_MS) / 1000) * ZOOMS_PER_SECOND;
      const next = this.#direction > 0 ? Math.min(zoom + stride, highest) : Math.max(zoom - stride, lowest);
      this.#map.jumpTo({ zoom: next });
      before = now;
      this.#frame = requestAnimationFrame(advance);
    };
    this.#button.ariaPressed = "true";
    advance();
  }
}
