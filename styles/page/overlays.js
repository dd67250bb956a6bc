// Lines over a map: the neighbouring zooms, and a picked region with its parent.

/** @import { FilterSpecification, LngLat, Map as MapLibreMap, MapGeoJSONFeature } from "maplibre-gl" */
/** @import { Level, Tileset } from "./tileset.js" */

/** The source of every generated style. */
export const SOURCE = "nestiles";

const TILE_PIXELS = 512;

/**
 * @typedef {object} Outline
 * @property {string} id Of its source, and the start of its layers' ids.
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
    if (!shown) return this.#remove("coarser", "finer");
    if (this.#map.getSource("coarser")) return;
    const { minzoom, maxzoom, nestiles } = this.#tileset;
    const finest = Math.min(maxzoom, nestiles?.footprint_zoom ?? maxzoom);
    if (finest <= minzoom) return;
    const sourceLayers = [...this.#sourceLayers].filter((name) => !nestiles || !name.endsWith("transitions"));
    this.#add({ id: "finer", sourceLayers, colour: "--finer", width: 0.8, zooms: [minzoom, finest], shift: 1, until: finest });
    this.#add({ id: "coarser", sourceLayers, colour: "--coarser", width: 1.3, zooms: [minzoom, finest - 1], shift: -1 });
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
    const { minzoom, maxzoom, nestiles } = this.#tileset;
    if (id !== undefined) {
      const step = nestiles && sourceLayer.endsWith("transitions") ? properties.step : undefined;
      /** @type {FilterSpecification} */
      const filter = ["all", ["==", ["id"], id], step === undefined || ["==", ["get", "step"], step]];
      this.#add({ id: "picked", sourceLayers: [sourceLayer], colour: "--selected", width: 2, zooms: [zoom, zoom], filter });
    }
    if (!nestiles) return;

    const parentZoom = Math.min(zoom, maxzoom, nestiles.footprint_zoom) - 1;
    const parentLayer = sourceLayer.replace(/(footprints|transitions)$/, "aggregates");
    if (parentZoom < minzoom || !this.#sourceLayers.has(parentLayer)) return;
    // A footprint has only the input's attributes, in which `parent` could mean anything.
    const isFootprint = sourceLayer.endsWith("footprints");
    const parent = isFootprint ? await this.#regionAt(place, parentLayer, parentZoom) : properties.parent;
    if (parent === undefined) return;
    this.#add({
      id: "parent",
      sourceLayers: [parentLayer],
      colour: "--coarser",
      width: 3,
      zooms: [parentZoom, parentZoom],
      filter: ["==", ["id"], parent],
    });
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
      "line-color": getComputedStyle(document.documentElement).getPropertyValue(colour),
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

  /** @param {string[]} sources */
  #remove(...sources) {
    for (const id of this.#map.getLayersOrder()) {
      if (sources.includes(this.#map.getLayer(id)?.source ?? "")) this.#map.removeLayer(id);
    }
    for (const id of sources) {
      if (this.#map.getSource(id)) this.#map.removeSource(id);
    }
  }
}
