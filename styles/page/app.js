// The preview: two maps with one camera, and the controls around them.

import { AlphaPanel } from "./alpha.js";
import { showChooser, showLegend } from "./colours.js";
import { showDetails } from "./details.js";
import { find, notify, textElement } from "./dom.js";
import { hiddenLayers, showSwitches } from "./layers.js";
import { loadMapLibre } from "./library.js";
import { Pane } from "./pane.js";
import { showPlot } from "./plot.js";
import { Sweep } from "./sweep.js";
import { fetchJson, heightField, setServerBase } from "./tileset.js";
import { readView, saveView } from "./view.js";

/** In pixels, with room for the caption. */
const FIT_PADDING = { top: 60, right: 20, bottom: 20, left: 20 };

/** An archive that opens this many zooms nearer than its bounds is a few places far apart. */
const FAR_APART_ZOOMS = 2;

/** The tilt of the maps in 3D. */
const PITCH_DEGREES = 50;

/** @type {Record<string, number | undefined>} In percent of the width. */
const SWIPE_KEYS = { ArrowLeft: -2, ArrowDown: -2, ArrowRight: 2, ArrowUp: 2, Home: -100, End: 100 };

class Preview {
  /** @type {Pane[]} */ panes;
  /** Settles when the maps have the styles of the latest view. */
  shown = Promise.resolve();
  /** @type {import("./view.js").View} */ #view;
  /** @type {Sweep} */ #sweep;
  #alphaPanel = new AlphaPanel((alpha) => this.#chooseAlpha(alpha));
  /** Whether a new α waits for the maps to finish the last. */
  #isAlphaWaiting = false;
  #following = false;

  /**
   * @param {typeof import("maplibre-gl")} maplibre
   * @param {string[]} archives
   * @param {boolean} isSingle Whether one map is enough.
   */
  constructor(maplibre, archives, isSingle) {
    this.#view = readView(archives, location.href);
    this.panes = (isSingle ? ["#left"] : ["#left", "#right"]).map(
      (section, index) =>
        new Pane(maplibre, find(section, HTMLElement), archives, {
          onChoose: (side) => {
            this.#view.sides[index] = side;
            this.#update();
          },
          onPick: () => this.#clearPick(),
        }),
    );
    this.#sweep = new Sweep(this.panes[0].map);
    for (const pane of this.panes) pane.map.on("move", () => this.#follow(pane));
    this.#wireControls();
    this.#wireDivider();
    addEventListener("hashchange", ({ newURL }) => this.#adopt(readView(archives, newURL)));
    this.#adopt(this.#view);
  }

  /** @param {import("./view.js").View} view */
  #adopt({ camera, ...settings }) {
    Object.assign(this.#view, settings);
    if (camera) this.panes[0].map.jumpTo(camera);
    this.#update(camera === null);
  }

  /** @param {Pane} leader */
  #follow({ map }) {
    if (this.#following) return;
    this.#following = true;
    const camera = { zoom: map.getZoom(), center: map.getCenter().toArray() };
    for (const pane of this.panes) {
      if (pane.map !== map) pane.map.jumpTo(camera);
    }
    this.#following = false;
    // Until an archive has loaded, a move is only the window finding its size.
    if (this.panes.some((pane) => pane.tileset)) this.#view.camera = camera;
    this.#showZoom();
    saveView(this.#view);
  }

  #showZoom() {
    this.#sweep.show(this.panes.map((pane) => pane.alpha()).find(Boolean) ?? "");
    showLegend(this.panes.find(({ legend }) => legend)?.legend, this.panes[0].map.getZoom());
    this.#alphaPanel.show(this.panes.find(({ tileset }) => tileset?.hierarchy), this.#view.alpha);
  }

  /**
   * The maps skip every α that the slider passes while they draw one.
   * @param {import("./view.js").Alpha} alpha
   */
  #chooseAlpha(alpha) {
    const isSameUnit = alpha.unit === this.#view.alpha.unit;
    this.#view.alpha = alpha;
    if (!isSameUnit) this.#update();
    else if (!this.#isAlphaWaiting) {
      this.#isAlphaWaiting = true;
      const show = async () => {
        this.#isAlphaWaiting = false;
        await Promise.all(this.panes.map((pane) => pane.showAlpha(this.#view.alpha)));
        this.#showZoom();
      };
      this.shown = this.shown.then(show).catch(notify);
    }
    if (isSameUnit) this.#showZoom();
    saveView(this.#view);
    return this.shown;
  }

  #update(fit = false) {
    const view = this.#view;
    Object.assign(document.documentElement.dataset, { layout: this.panes.length > 1 ? view.layout : "single", theme: view.theme });
    find("#layout", HTMLSelectElement).value = view.layout;
    find("#theme", HTMLSelectElement).value = view.theme;
    find("#outlines", HTMLInputElement).checked = view.outlines;
    find("#borders", HTMLInputElement).checked = view.borders;
    find("#extruded", HTMLInputElement).checked = view.extruded;
    find("#outline-key", HTMLElement).hidden = !view.outlines;
    this.#moveDivider(view.split);
    this.shown = this.shown.then(() => this.#showArchives(fit)).catch(notify);
  }

  /** @param {boolean} fit */
  async #showArchives(fit) {
    const view = this.#view;
    notify(null);
    await Promise.all(this.panes.map((pane, index) => pane.show(view.sides[index], view).catch(notify)));
    const tilesets = this.panes.flatMap((pane) => pane.tileset ?? []);
    if (tilesets.length === 0) return;

    const lowest = Math.min(...tilesets.map((tileset) => tileset.minzoom));
    const end = Math.max(...tilesets.map((tileset) => tileset.maxzoom)) + 1;
    this.#sweep.setRange(lowest, end);
    showPlot(new Map(this.panes.map(({ tileset }, index) => [view.sides[index].archive, tileset?.zooms ?? []])), lowest, end);
    if (fit) this.#fit(tilesets[0]);
    const credits = tilesets.map(({ attribution }) => attribution).filter((text) => typeof text === "string");
    find("#attribution", HTMLElement).textContent = [...new Set(credits)].join(" · ");
    document.title = `${[...new Set(view.sides.map((side) => side.archive))].join(" | ")} · nestiles`;
    find("#extruded", HTMLInputElement).disabled = !tilesets.some(heightField);
    for (const { map } of this.panes) {
      const pitch = view.extruded && tilesets.some(heightField) ? PITCH_DEGREES : 0;
      if (pitch !== map.getPitch()) map.setMinPitch(0).setMaxPitch(pitch).setMinPitch(pitch);
    }
    showSwitches(tilesets, view.hidden);
    showChooser(tilesets, view.colour);
    this.#showCountKey();
    this.#showZoom();
  }

  /** @param {import("./tileset.js").Tileset} tileset */
  #fit({ bounds, center: [longitude, latitude, opening], minzoom, maxzoom, nestiles }) {
    const { map } = this.panes[0];
    map.resize();
    const camera = map.cameraForBounds(bounds, { padding: FIT_PADDING });
    const fitting = camera?.zoom ?? 0;
    if (nestiles && (fitting < minzoom || fitting + FAR_APART_ZOOMS < opening)) {
      map.jumpTo({ center: [longitude, latitude], zoom: opening });
    } else {
      map.jumpTo({ ...camera, zoom: Math.min(Math.max(fitting, minzoom), maxzoom + 1) });
    }
  }

  /** Read from the style, whose ramp has a colour from each count on. The key shows the powers of ten. */
  #showCountKey() {
    const layers = this.panes.flatMap(({ map, tileset }) => (tileset ? map.getStyle().layers : []));
    /** @type {unknown[]} */
    const colours = layers.map((layer) =>
      layer.type === "fill" ? layer.paint?.["fill-color"] : layer.type === "fill-extrusion" && layer.paint?.["fill-extrusion-color"],
    );
    const ramp = colours.filter(Array.isArray).find(([operator]) => operator === "step");
    find("#count-key", HTMLElement).hidden = !ramp || this.panes.some(({ legend }) => legend);
    const key = find("#count-stops", HTMLElement);
    key.replaceChildren();
    for (let index = 2; ramp && index < ramp.length; index += 4) {
      const swatch = textElement("i", "");
      swatch.style.background = String(ramp[index]);
      key.append(swatch, (index > 2 ? Number(ramp[index - 1]) : 1).toLocaleString("en"));
    }
  }

  #clearPick() {
    for (const pane of this.panes) pane.clearPick();
    showDetails(undefined);
  }

  #wireControls() {
    find("header", HTMLElement).addEventListener("change", () => {
      this.#view.layout = find("#layout", HTMLSelectElement).value;
      this.#view.theme = find("#theme", HTMLSelectElement).value;
      this.#view.colour = find("#colour", HTMLSelectElement).value;
      this.#view.outlines = find("#outlines", HTMLInputElement).checked;
      this.#view.borders = find("#borders", HTMLInputElement).checked;
      this.#view.extruded = find("#extruded", HTMLInputElement).checked;
      this.#view.hidden = hiddenLayers();
      this.#update();
    });
    /** @type {[string, number][]} */
    const buttons = [["#zoom-in", 1], ["#zoom-out", -1]];
    for (const [button, direction] of buttons) {
      find(button, HTMLElement).addEventListener("click", () => this.#sweep.toNextZoom(direction));
    }
    find("#details-close", HTMLElement).addEventListener("click", () => this.#clearPick());
    addEventListener("keydown", ({ key }) => {
      if (key === "Escape") this.#clearPick();
    });
    // Each frame of the sweep would cancel the user's own gesture.
    for (const { map } of this.panes) {
      for (const gesture of ["pointerdown", "wheel", "keydown"]) {
        map.getContainer().addEventListener(gesture, () => this.#sweep.pause(), { capture: true, passive: true });
      }
    }
  }

  #wireDivider() {
    const divider = find("#divider", HTMLElement);
    divider.addEventListener("pointerdown", ({ pointerId }) => divider.setPointerCapture(pointerId));
    divider.addEventListener("pointermove", ({ pointerId, clientX }) => {
      if (divider.hasPointerCapture(pointerId)) this.#moveDivider((100 * clientX) / innerWidth);
    });
    divider.addEventListener("keydown", ({ key }) => this.#moveDivider(this.#view.split + (SWIPE_KEYS[key] ?? 0)));
  }

  /** @param {number} split */
  #moveDivider(split) {
    this.#view.split = Math.min(Math.max(split, 0), 100);
    find("#stage", HTMLElement).style.setProperty("--split", `${this.#view.split}%`);
    find("#divider", HTMLElement).ariaValueNow = this.#view.split.toFixed(0);
    saveView(this.#view);
  }
}

async function start() {
  /** @type {{archives: string[], hierarchies: string[], maplibre: string[], base: string}} */
  const { archives, hierarchies, maplibre, base } = await fetchJson("_preview/setup.json");
  setServerBase(base);
  return new Preview(await loadMapLibre(maplibre), archives, archives.length === 1 && hierarchies.length === 1);
}

/** For the browser's console and the tests; undefined if the page could not start. */
export const preview = await start().catch(notify);
