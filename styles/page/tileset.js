// What the server knows of an archive, and which of its shapes belong to a zoom.

/**
 * @typedef {object} Parameters
 * @property {number} schema
 * @property {number} alpha_pixels
 * @property {number} steps
 * @property {number} footprint_zoom
 * @property {string[]} layers
 * @property {boolean} [single_layer] Aggregates and footprints are both in the first of `layers`.
 * @property {LayerOptions[]} [layer_options] All layers, if a config has described them.
 *
 * @typedef {{name: string, kind: string, alpha_pixels?: number, steps?: number, footprint_zoom?: number}} LayerOptions
 *
 * @typedef {{zoom: number, bytes: number, regions: number | null}} ZoomSummary
 *
 * @typedef {object} HierarchySummary
 * @property {string} path With which its routes start.
 * @property {string} file
 * @property {number} features
 * @property {[number, number | "inf"]} alpha_range In metres.
 * @property {[number, number]} shown_range The part of that range which is worth a slider.
 *
 * @typedef {object} Tileset The archive's TileJSON, with the zooms of its summary.
 * @property {string[]} tiles
 * @property {number} minzoom
 * @property {number} maxzoom
 * @property {[number, number, number, number]} bounds
 * @property {[number, number, number]} center With its zoom.
 * @property {ZoomSummary[]} zooms
 * @property {unknown} [attribution]
 * @property {{id: string, fields?: object}[]} [vector_layers]
 * @property {Parameters} [nestiles]
 * @property {HierarchySummary} [hierarchy]
 *
 * @typedef {object} Level
 * @property {number} zoom Of the tiles that are drawn.
 * @property {number} step
 * @property {number} steps
 * @property {number | null} alpha In Mercator units; null where nothing is aggregated.
 */

const EQUATOR_METRES = 40_075_016.686;
export const TILE_PIXELS = 512;
const SCHEMA = 1;

/** @type {Record<string, number>} A hierarchy opens at 1:50,000, or as a usual build. */
const USUAL_ALPHAS = { alpha: 28, alpha_pixels: 2 };

/** What an aggregated layer adds to its name in the tiles. */
const SUFFIX = /_?(footprints|aggregates|transitions|scatter|scatter_steps|fade)$/;

const here = new URL(".", location.href).href;
let serverBase = here;

/**
 * Behind a proxy the server may not know its own URL. So its links are taken as relative to this page.
 * @param {string} url With which the server's links start.
 */
export function setServerBase(url) {
  serverBase = url;
}

/** @param {string} path */
export async function fetchJson(path) {
  const response = await fetch(path);
  if (!response.ok) throw new Error(await response.text());
  return JSON.parse(await response.text(), (key, value) =>
    key !== "base" && typeof value === "string" && value.startsWith(serverBase) ? here + value.slice(serverBase.length) : value,
  );
}

/**
 * The α at which to show a hierarchy.
 * @param {HierarchySummary} hierarchy
 * @param {import("./view.js").Alpha} asked
 */
export function alphaFor({ shown_range: [low, high] }, { unit, value }) {
  value ??= USUAL_ALPHAS[unit];
  return { unit, value: unit === "alpha" ? Math.min(Math.max(value, low), high) : value };
}

/**
 * @param {{unit: string, value: number}} alpha
 */
export const alphaQuery = ({ unit, value }) => `${unit}=${encodeURIComponent(value)}`;

/**
 * @param {string} name
 * @param {import("./view.js").Alpha} alpha
 * @returns {Promise<Tileset>}
 */
export async function fetchTileset(name, alpha) {
  const path = encodeURIComponent(name);
  const { zooms = [], ...summary } = await fetchJson(`${path}/summary.json`);
  const hierarchy = summary.shown_range && { ...summary, path };
  const tileset = await fetchJson(hierarchy ? `${path}.json?${alphaQuery(alphaFor(hierarchy, alpha))}` : `${path}.json`);
  // MapLibre takes a 404 for an empty tile, and says nothing. Our server answers 204 for those.
  const url = tileset.tiles[0].replace("{z}/{x}/{y}", "0/0/0").replace(/\?.*/, "");
  const probe = await fetch(url);
  await probe.arrayBuffer();
  if (probe.status === 404) throw new Error(`The tiles cannot be loaded: ${url} is not found. A proxy must pass on every path below this page.`);
  return { ...tileset, zooms, hierarchy, nestiles: tileset.nestiles?.schema === SCHEMA ? tileset.nestiles : undefined };
}

/**
 * The field that seems to hold the heights of the footprints, if one does.
 * @param {Tileset} tileset
 */
export function heightField(tileset) {
  const layers = tileset.vector_layers?.filter(({ id }) => aggregationOf(tileset, id)) ?? [];
  const names = layers.flatMap(({ fields = {} }) => Object.keys(fields));
  return names.find((name) => name === "height") ?? names.find((name) => /height/i.test(name) && !/min/i.test(name));
}

/**
 * The name of the layer, as it was given to the build, that a layer of the tiles comes from.
 * @param {Tileset} tileset
 * @param {string} sourceLayer
 */
export function ownerOf({ nestiles }, sourceLayer) {
  const names = nestiles?.layer_options?.map(({ name }) => name) ?? nestiles?.layers;
  return !names || names.includes(sourceLayer) ? sourceLayer : sourceLayer.replace(SUFFIX, "");
}

/**
 * How a layer of the tiles was aggregated, if it was. Without a layer, how the first was.
 * @param {Tileset} tileset
 * @param {string} [sourceLayer]
 * @returns {Parameters | undefined}
 */
export function aggregationOf(tileset, sourceLayer) {
  const { nestiles } = tileset;
  const name = sourceLayer === undefined ? nestiles?.layers[0] : ownerOf(tileset, sourceLayer);
  if (name === undefined || !nestiles?.layers.includes(name)) return undefined;
  return { ...nestiles, ...nestiles.layer_options?.find((layer) => layer.name === name) };
}

/**
 * @param {Tileset} tileset
 * @param {number} cameraZoom
 * @param {boolean} stepped
 * @param {string} [sourceLayer]
 * @returns {Level | null} Null below the archive's lowest zoom.
 */
export function levelAt(tileset, cameraZoom, stepped, sourceLayer) {
  const { minzoom, maxzoom } = tileset;
  const nestiles = aggregationOf(tileset, sourceLayer);
  if (cameraZoom < minzoom) return null;
  const zoom = Math.min(Math.floor(cameraZoom), maxzoom);
  if (!nestiles || zoom >= nestiles.footprint_zoom) return { zoom, step: 0, steps: 1, alpha: null };
  const steps = stepped ? nestiles.steps : 1;
  const step = Math.min(Math.floor((cameraZoom - zoom) * steps), steps - 1);
  const alpha = (nestiles.alpha_pixels * EQUATOR_METRES) / (TILE_PIXELS * 2 ** (zoom + step / steps));
  return { zoom, step, steps, alpha };
}

/** @param {number} metres */
export const describeAlpha = (metres) => `α = ${metres.toLocaleString("en", { maximumSignificantDigits: 3 })} m`;
