// One of the two maps, with its caption.

import { colourFields } from "./colours.js";
import { showDetails } from "./details.js";
import { find, notify } from "./dom.js";
import { addHouses } from "./houses.js";
import { hideLayers } from "./layers.js";
import { Overlays, SOURCE } from "./overlays.js";
import { alphaFor, alphaQuery, describeAlpha, fetchJson, fetchTileset, heightField, levelAt } from "./tileset.js";

/** @import { LngLat, Map as MapLibreMap, MapGeoJSONFeature, PointLike } from "maplibre-gl" */
/** @import { Tileset } from "./tileset.js" */
/** @import { Alpha, Side, View } from "./view.js" */

/** How far a click may miss a speck or a line. */
const REACH_PIXELS = 4;

export class Pane {
  /** @type {MapLibreMap} */ map;
  /** @type {Tileset | null} */ tileset = null;
  /** @type {Overlays | null} */ #overlays = null;
  /** @type {HTMLSelectElement} */ #archive;
  /** @type {HTMLInputElement} */ #steps;
  /** @type {HTMLElement} */ #level;
  /** @type {import("./colours.js").Legend | undefined} */ legend;
  /** @type {{unit: string, value: number} | undefined} That of the hierarchy on show. */ chosenAlpha;
  /** What the style on show was asked for with. */
  #look = "";

  /**
   * @param {typeof import("maplibre-gl")} maplibre
   * @param {HTMLElement} section
   * @param {string[]} archives
   * @param {{onChoose: (side: Side) => void, onPick: () => void}} listeners
   */
  constructor(maplibre, section, archives, { onChoose, onPick }) {
    section.append(find("#pane", HTMLTemplateElement).content.cloneNode(true));
    this.#archive = find(".archive", HTMLSelectElement, section);
    this.#steps = find(".steps", HTMLInputElement, section);
    this.#level = find(".level", HTMLElement, section);
    this.#archive.append(...archives.map((name) => new Option(name, name)));
    section.addEventListener("change", () => onChoose({ archive: this.#archive.value, steps: this.#steps.checked }));

    this.map = new maplibre.Map({
      container: find(".map", HTMLElement, section),
      // MapLibre's own control would take the archive's attribution for markup.
      attributionControl: false,
      // A tilted map mixes zooms, so only the switch for 3D tilts it. The hash has no room for a bearing.
      maxPitch: 0,
      dragRotate: false,
      locale: { "Map.Title": "Map. Arrows move it, plus and minus zoom, Enter picks the middle" },
    });
    this.map.addControl(new maplibre.ScaleControl(), "bottom-left");
    this.map.touchZoomRotate.disableRotation();
    this.map.keyboard.disableRotation();
    this.map.on("error", ({ error }) => notify(error.message));
    this.map.on("move", () => this.#caption());
    /** @param {LngLat} place */
    const pick = (place) => {
      onPick();
      this.#pick(place);
    };
    this.map.on("click", ({ lngLat }) => pick(lngLat));
    this.map.getCanvas().addEventListener("keydown", ({ key }) => {
      if (key === "Enter") pick(this.map.getCenter());
    });
  }

  /**
   * One call must end before the next begins.
   * @param {Side} side
   * @param {View} view
   */
  async show({ archive, steps }, { alpha, theme, colour, extruded, outlines, borders, hidden }) {
    this.#archive.value = archive;
    this.#steps.checked = steps;
    const url = `${encodeURIComponent(archive)}/style.json?theme=${theme}&steps=${steps ? "on" : "off"}`;
    const look = JSON.stringify([url, alpha.unit, extruded, colour]);
    if (look !== this.#look) await this.#load(archive, url, { alpha, extruded, colour });
    this.#look = look;
    await this.showAlpha(alpha);
    const { steps: usual = 1, layer_options: layers = [] } = this.tileset?.nestiles ?? {};
    this.#steps.disabled = usual === 1 && layers.every((layer) => (layer.steps ?? 1) === 1);
    this.#overlays?.showNeighbours(outlines && this.map.getSource(SOURCE)?.type === "vector");
    if (this.tileset) hideLayers(this.map, this.tileset, hidden);
    this.map.showTileBoundaries = borders;
    this.#caption();
  }

  /**
   * @param {string} archive
   * @param {string} url
   * @param {{alpha: Alpha, extruded: boolean, colour: string}} look
   */
  async #load(archive, url, { alpha, extruded, colour }) {
    this.clearPick();
    showDetails(undefined);
    this.#overlays = null;
    this.tileset = null;
    this.legend = undefined;
    this.#look = "";
    this.map.setStyle(null);
    const tileset = await fetchTileset(archive, alpha);
    this.chosenAlpha = tileset.hierarchy && alphaFor(tileset.hierarchy, alpha);
    if (this.chosenAlpha) url += `&${alphaQuery(this.chosenAlpha)}`;
    const field = extruded && heightField(tileset);
    if (field) url += `&extrude=${encodeURIComponent(field)}`;
    if (colourFields(tileset).includes(colour)) url += `&color_by=${encodeURIComponent(colour)}`;
    const style = await fetchJson(url);
    if (tileset.hierarchy && alpha.unit === "alpha") addHouses(style, tileset.hierarchy);
    await new Promise((resolve, reject) => {
      this.map.once("style.load", resolve);
      this.map.once("error", ({ error }) => reject(error));
      this.map.setStyle(style);
    });
    this.tileset = tileset;
    this.#overlays = new Overlays(this.map, tileset);
    this.legend = style.metadata?.["nestiles:legend"];
  }

  /**
   * Shows a hierarchy at another α in the same unit. Each old tile stays until its new one is there.
   * @param {Alpha} asked
   */
  async showAlpha(asked) {
    const { tileset, map } = this;
    const alpha = tileset?.hierarchy && alphaFor(tileset.hierarchy, asked);
    if (!tileset || !alpha || alpha.unit !== this.chosenAlpha?.unit || alpha.value === this.chosenAlpha.value) return;
    this.chosenAlpha = alpha;
    if (tileset.nestiles && alpha.unit === "alpha_pixels") tileset.nestiles.alpha_pixels = alpha.value;
    tileset.tiles = tileset.tiles.map((url) => url.replace(/\?.*/, `?${alphaQuery(alpha)}`));
    this.clearPick();
    showDetails(undefined);
    const hadNeighbours = Boolean(map.getLayer("veil"));
    this.#overlays?.showNeighbours(false);
    this.#overlays?.showNeighbours(hadNeighbours);
    /** @type {import("maplibre-gl").VectorTileSource | undefined} */ (map.getSource(SOURCE))?.setTiles(tileset.tiles);
    this.#caption();
    do await new Promise(requestAnimationFrame);
    while (!map.isSourceLoaded(SOURCE));
  }

  level() {
    return this.tileset && levelAt(this.tileset, this.map.getZoom(), this.#steps.checked);
  }

  /** The α of the shapes on show, on the ground in the middle of the map. */
  alphaMetres() {
    if (this.chosenAlpha?.unit === "alpha") return this.chosenAlpha.value;
    const alpha = this.level()?.alpha;
    return alpha ? alpha * Math.cos((this.map.getCenter().lat * Math.PI) / 180) : null;
  }

  alpha() {
    const metres = this.alphaMetres();
    return metres ? describeAlpha(metres) : "";
  }

  clearPick() {
    this.#overlays?.clearPick();
  }

  #caption() {
    const level = this.level();
    const parts = level ? [`z${level.zoom}`] : ["no tiles"];
    if (level && level.steps > 1) parts.push(`step ${level.step}`);
    if (level && this.tileset?.nestiles?.layers.length) parts.push(this.alpha() || "footprints");
    this.#level.textContent = parts.join(" · ");
  }

  /** @param {LngLat} place */
  #pick(place) {
    const level = this.level();
    if (!level) return;
    const { x, y } = this.map.project(place);
    /** @param {PointLike | [PointLike, PointLike]} area */
    const topmost = (area) =>
      this.map.queryRenderedFeatures(area).find((feature) => feature.source === SOURCE && isOnShow(feature));
    const feature =
      topmost([x, y]) ??
      topmost([
        [x - REACH_PIXELS, y - REACH_PIXELS],
        [x + REACH_PIXELS, y + REACH_PIXELS],
      ]);
    showDetails(feature);
    if (feature) this.#overlays?.pick(feature, place, level).catch(notify);
  }
}

/**
 * A query also finds the steps that are transparent at this zoom.
 * @param {MapGeoJSONFeature} feature
 */
const isOnShow = ({ layer }) => Object(layer.paint)[`${layer.type}-opacity`] !== 0;
