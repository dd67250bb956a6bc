// The panel of a hierarchy: the slider for α with its play button, its figures, and the command that gives them.

import { Curve } from "./curve.js";
import { find, notify, textElement } from "./dom.js";
import { alphaFor, fetchJson } from "./tileset.js";

/** @import { Pane } from "./pane.js" */
/** @import { Alpha } from "./view.js" */

/** α is two pixels of 0.28 mm on a map, as in `aggregate --scale`. */
const MAP_METRES = 2 * 0.28e-3;

/** @type {[number, number]} The slider's range of `--alpha-pixels`. */
const PIXELS = [0.25, 32];

/** Playing multiplies α by ten in this time. */
const DECADE_MS = 4000;

/** Where tiles take longer than this, playing slows down instead of jumping. */
const LONGEST_FRAME_MS = 250;

/** @type {(value: number, digits: number) => string} */
const rounded = (value, digits) => value.toLocaleString("en", { maximumSignificantDigits: digits });

export class AlphaPanel {
  #slider = find("#alpha", HTMLInputElement);
  #unit = find("#alpha-unit", HTMLSelectElement);
  #button = find("#alpha-play", HTMLButtonElement);
  #curve = new Curve();
  /** @type {(alpha: Alpha) => Promise<void>} */ #onChoose;
  /** @type {[number, number]} */ #range = PIXELS;
  /** Stands for the run that is playing. */
  #run = /** @type {symbol | null} */ (null);
  /** The URL of the count that is on show or on its way. */
  #counted = "";

  /** @param {(alpha: Alpha) => Promise<void>} onChoose Settles when the maps show that α or a later one. */
  constructor(onChoose) {
    this.#onChoose = onChoose;
    this.#slider.addEventListener("input", () => {
      this.#pause();
      void this.#choose(10 ** this.#slider.valueAsNumber);
    });
    this.#unit.addEventListener("change", () => {
      this.#pause();
      void onChoose({ unit: this.#unit.value, value: null });
    });
    this.#button.addEventListener("click", () => (this.#run ? this.#pause() : void this.#play()));
    find("#copy", HTMLElement).addEventListener("click", () => {
      const command = find("#command", HTMLElement);
      getSelection()?.selectAllChildren(command);
      // A page that is not on loopback or HTTPS has no clipboard, and there the selection has to do.
      navigator.clipboard?.writeText(command.textContent).catch(() => undefined);
    });
  }

  /**
   * @param {Pane | undefined} pane The first that shows a hierarchy.
   * @param {Alpha} asked The pane may still be drawing an earlier one.
   */
  show(pane, asked) {
    const hierarchy = pane?.tileset?.hierarchy;
    find("#hierarchy", HTMLElement).hidden = !hierarchy;
    if (!pane || !hierarchy) return this.#pause();

    const alpha = alphaFor(hierarchy, asked);
    const isInMetres = alpha.unit === "alpha";
    this.#range = isInMetres ? hierarchy.shown_range : PIXELS;
    [this.#slider.min, this.#slider.max] = this.#range.map((end) => String(Math.log10(end)));
    // Putting the rounded value back would keep the arrow keys from ever leaving it.
    if (this.#snapped(10 ** this.#slider.valueAsNumber) !== alpha.value) this.#slider.valueAsNumber = Math.log10(alpha.value);
    this.#unit.value = alpha.unit;
    this.#slider.ariaValueText = `${rounded(alpha.value, 4)} ${isInMetres ? "m" : "px"}`;
    find("#alpha-chosen", HTMLElement).textContent = `α = ${this.#slider.ariaValueText}`;

    const metres = isInMetres ? alpha.value : pane.alphaMetres();
    find("#map-scale", HTMLElement).textContent = metres ? `1:${rounded(metres / MAP_METRES, 2)}` : "–";
    const parts = commandFor(hierarchy.file, alpha.unit, alpha.value).map((part) => textElement("span", part));
    find("#command", HTMLElement).replaceChildren(...parts.flatMap((part) => [" ", part]).slice(1));
    this.#curve.show(hierarchy.path, metres).catch(notify);
    this.#showCount(hierarchy, metres).catch(notify);
  }

  /**
   * @param {import("./tileset.js").HierarchySummary} hierarchy
   * @param {number | null} metres Null where footprints are on show.
   */
  async #showCount({ path, features, alpha_range: [low, high] }, metres) {
    const url = `${path}/summary.json?alpha=${metres}`;
    if (url === this.#counted) return;
    this.#counted = url;
    const isKnown = metres !== null && metres >= Number(low) && (high === "inf" || metres <= Number(high));
    const count = isKnown ? (await fetchJson(url)).regions : metres === null ? features : "–";
    if (url === this.#counted) find("#region-count", HTMLElement).textContent = count.toLocaleString("en");
  }

  /**
   * Two digits make a command that one would type.
   * @param {number} value
   */
  #snapped(value) {
    return Math.min(Math.max(Number(value.toPrecision(2)), this.#range[0]), this.#range[1]);
  }

  /** @param {number} value */
  #choose(value) {
    return this.#onChoose({ unit: this.#unit.value, value: this.#snapped(value) });
  }

  #pause() {
    this.#run = null;
    this.#button.ariaPressed = "false";
  }

  /** Goes to and fro between the ends of the slider. */
  async #play() {
    const run = (this.#run = Symbol());
    this.#button.ariaPressed = "true";
    let [value, direction, before] = [10 ** this.#slider.valueAsNumber, 1, performance.now()];
    while (this.#run === run) {
      await Promise.all([this.#choose(value), new Promise(requestAnimationFrame)]);
      if (value >= this.#range[1]) direction = -1;
      if (value <= this.#range[0]) direction = 1;
      const now = performance.now();
      value *= 10 ** ((direction * Math.min(now - before, LONGEST_FRAME_MS)) / DECADE_MS);
      before = now;
    }
  }
}

/**
 * In the parts between which a line may break.
 * @param {string} file
 * @param {string} unit
 * @param {number} value
 */
function commandFor(file, unit, value) {
  const stem = file.replace(/\.nest$/i, "");
  return unit === "alpha"
    ? ["nestiles aggregate", shellWord(file), `--alpha ${value}`, `-o ${shellWord(`${stem}-${value}m.gpkg`)}`]
    : ["nestiles build", shellWord(file), `--alpha-pixels ${value}`, `-o ${shellWord(`${stem}.pmtiles`)}`];
}

/**
 * A file's name as one word of a POSIX shell, which no command can take for a flag.
 * @param {string} name
 */
function shellWord(name) {
  const path = name.startsWith("-") ? `./${name}` : name;
  return /^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
}
