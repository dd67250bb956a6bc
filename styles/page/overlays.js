// Lines over a map: the neighbouring zooms, and a picked region with its parent.

import { TILE_PIXELS, aggregationOf } from "./tileset.js";

/** @import { FilterSpecification, LngLat, Map as MapLibreMap, MapGeoJSONFeature } from "maplibre-gl" */
/** @import { Level, Tileset } from "./tileset.js" */

/** The source of every generated style. */
export const SOURCE = "nestiles";

/** How much the fills pale under the neighbours' outlines, which would not show on them otherwise. */
const VEIL_OPACITY = 0.62;

/** The layers of ours that are not the outlines of a whole zoom. */
const BETWEEN_ZOOMS = /(transitions|scatter|scatter_steps|fade)$/;

/** @param {string} variable */
export const themeColour = (variable) => getComputedStyle(document.documentElement).getPropertyValue(variable);

/**
 * @typedef {object} Outline
 * @property {string} id Of its source.
 * @property {string[]} sourceLayers
 * @property {string} colour A variable of the style sheet.
 * @property {number} width In pixels.
 * @property {[number, number]} zooms The lowest and highest tiles to read.
 * @property {number} [shift] How many zooms deeper than the camera's to read.
 * @property {FilterSpecification} [filter]
 * @property {number} [until] The camera zoom at which it vanishes.
 */

export class Overlays {
  /** @type {MapLibreMap} */ #map;
  /** @type {Tileset} */ #tileset;
  /** @type {Set<string>} */ #sourceLayers = new Set();
  /** Counts picks, so that a late answer for an old one is dropped. */
  #pick = 0;

  /**
   * @param {MapLibreMap} map With its style loaded.
   * @param {Tileset} tileset
   */
  constructor(map, tileset) {
    this.#map = map;
    this.#tileset = tileset;
    for (const layer of map.getStyle().layers) {
      if ("source-layer" in layer && layer["source-layer"]) this.#sourceLayers.add(layer["source-layer"]);
    }
  }

  /** @param {boolean} shown */
  showNeighbours(shown) {
    if (shown === Boolean(this.#map.getLayer("veil"))) return;
    if (!shown) return this.#remove("veil", "coarser", "finer");
    const { minzoom, maxzoom, nestiles } = this.#tileset;
    const finest = Math.min(maxzoom, nestiles?.footprint_zoom ?? maxzoom);
    if (finest <= minzoom) return;
    const aggregated = [...this.#sourceLayers].filter((name) => !nestiles || aggregationOf(this.#tileset, name));
    const sourceLayers = aggregated.filter((name) => !nestiles || !BETWEEN_ZOOMS.test(name) || nestiles.layers.includes(name));
    const picks = this.#layersOf("picked", "parent");
    const paint = { "background-color": themeColour("--ground"), "background-opacity": VEIL_OPACITY };
    this.#map.addLayer({ id: "veil", type: "background", paint });
    this.#add({ id: "finer", sourceLayers, colour: "--finer", width: 0.4, zooms: [minzoom, finest], shift: 1, until: finest });
    this.#add({ id: "coarser", sourceLayers, colour: "--coarser", width: 1.6, zooms: [minzoom, finest - 1], shift: -1 });
    for (const id of picks) this.#map.moveLayer(id);
  }

  clearPick() {
    this.#pick += 1;
    this.#remove("picked", "parent", "probe");
  }

  /**
   * Both outlines stay with the zoom of the click, since an id means another shape at another zoom.
   * @param {MapGeoJSONFeature} feature
   * @param {LngLat} place
   * @param {Level} level
   */
  async pick(feature, place, { zoom }) {
    this.clearPick();
    const { id, sourceLayer = "", properties } = feature;
    const { minzoom } = this.#tileset;
    const nestiles = aggregationOf(this.#tileset, sourceLayer);
    if (nestiles && feature.geometry.type === "Point") return;
    if (id !== undefined) {
      const step = nestiles && sourceLayer.endsWith("transitions") ? properties.step : undefined;
      /** @type {FilterSpecification} */
      const filter = ["all", ["==", ["id"], id], step === undefined || ["==", ["get", "step"], step]];
      this.#add({ id: "picked", sourceLayers: [sourceLayer], colour: "--selected", width: 1.8, zooms: [zoom, zoom], filter });
    }
    if (!nestiles) return;

    const parentZoom = Math.min(zoom, nestiles.footprint_zoom) - 1;
    const [shared] = nestiles.single_layer ? nestiles.layers : [];
    const parentLayer = shared ?? sourceLayer.replace(/(footprints|transitions)$/, "aggregates");
    if (parentZoom < minzoom || !this.#sourceLayers.has(parentLayer)) return;
    // A footprint has only the input's attributes, in which `parent` could mean anything.
    const isFootprint = zoom >= nestiles.footprint_zoom;
    const parent = isFootprint ? await this.#regionAt(place, parentLayer, parentZoom) : properties.parent;
    if (parent === undefined) return;
    this.#add({
      id: "parent",
      sourceLayers: [parentLayer],
      colour: "--coarser",
      width: 3.5,
      zooms: [parentZoom, parentZoom],
      filter: ["==", ["id"], parent],
    });
    // Often the two are the same shape, and the wider line must lie beneath.
    for (const layer of this.#layersOf("picked")) this.#map.moveLayer(layer);
  }

  /**
   * @param {LngLat} place
   * @param {string} sourceLayer
   * @param {number} zoom
   */
  async #regionAt(place, sourceLayer, zoom) {
    const pick = this.#pick;
    this.#addSource("probe", [zoom, zoom]);
    // MapLibre loads no tiles for a layer that is wholly transparent.
    const paint = { "fill-opacity": 0.001 };
    this.#map.addLayer({ id: "probe", type: "fill", source: "probe", "source-layer": sourceLayer, paint });
    await this.#map.once("idle");
    if (pick !== this.#pick) return undefined;
    const [region] = this.#map.queryRenderedFeatures(this.#map.project(place), { layers: ["probe"] });
    this.#remove("probe");
    return region?.id;
  }

  /** @param {Outline} outline */
  #add({ id, sourceLayers, colour, width, zooms, shift = 0, filter = ["all"], until = 24 }) {
    this.#addSource(id, zooms, shift);
    const paint = {
      "line-color": themeColour(colour),
      // MapLibre scales the lines of a source by the size of its tiles.
      "line-width": width / 2 ** shift,
    };
    for (const name of sourceLayers) {
      this.#map.addLayer({
        id: `${id}:${name}`,
        type: "line",
        source: id,
        "source-layer": name,
        maxzoom: until,
        filter,
        layout: { "line-join": "round" },
        paint,
      });
    }
  }

  /**
   * @param {string} id
   * @param {[number, number]} zooms
   */
  #addSource(id, [minzoom, maxzoom], shift = 0) {
    const { tiles, bounds } = this.#tileset;
    this.#map.addSource(id, { type: "vector", tiles, bounds, minzoom, maxzoom });
    // Tiles of half the size come from one zoom deeper. A style may not say so, but a source obeys.
    const source = this.#map.getSource(id);
    if (source) source.tileSize = TILE_PIXELS / 2 ** shift;
  }

  /** @param {string[]} overlays Each the id of a source, or of a layer that has none. */
  #layersOf(...overlays) {
    return this.#map.getLayersOrder().filter((id) => overlays.includes(this.#map.getLayer(id)?.source ?? id));
  }

  /** @param {string[]} overlays */
  #remove(...overlays) {
    for (const id of this.#layersOf(...overlays)) this.#map.removeLayer(id);
    for (const id of overlays) {
      if (this.#map.getSource(id)) this.#map.removeSource(id);
    }
  }
}
