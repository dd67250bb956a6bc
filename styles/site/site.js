// The script of a published page. It gets its settings from the `data-` attributes of the body.

const { base = "", maplibre: libraryUrl = "", worker } = document.body.dataset;
const here = new URL(".", location.href).href;
const PROTOCOL = "pmtiles://";

/** In pixels, with room for the title. */
const FIT_PADDING = { top: 50, right: 20, bottom: 30, left: 20 };

/** A map that opens this many zooms nearer than its bounds is a few places far apart. */
const FAR_APART_ZOOMS = 2;

/** @type {{maplibregl?: typeof import("maplibre-gl"), pmtiles?: typeof import("pmtiles"), map?: unknown}} */
const globals = /** @type {object} */ (globalThis);

/** @param {unknown} problem */
function notify(problem) {
  const notice = document.getElementById("notice");
  if (notice) Object.assign(notice, { hidden: false, textContent: problem instanceof Error ? problem.message : problem });
}

/**
 * Points the style's links at this folder, wherever it has been put. MapLibre needs them absolute.
 * @param {string} key
 * @param {unknown} value
 */
function relink(key, value) {
  if (typeof value !== "string" || key === "attribution") return value;
  const protocol = value.startsWith(PROTOCOL) ? PROTOCOL : "";
  return value.startsWith(protocol + base) ? protocol + here + value.slice((protocol + base).length) : value;
}

async function loadStyle() {
  if (location.protocol === "file:") throw new Error("A browser cannot show this map from a file. Put its folder on a web server.");
  const response = await fetch("style.json");
  if (!response.ok) throw new Error(`The host has no style.json here (${response.status}). Copy the whole folder to it.`);
  return JSON.parse(await response.text(), relink);
}

/** @param {string} url */
async function checkRanges(url) {
  const response = await fetch(url, { headers: { Range: "bytes=0-0" } });
  if (response.status === 206) return void (await response.arrayBuffer());
  await response.body?.cancel();
  if (!response.ok) throw new Error(`The host does not have the map's archive (${response.status}). Copy the whole folder to it.`);
  throw new Error(
    "This host does not answer range requests, which the map needs to read its archive. " +
      "Use another host, or publish a folder of tiles from “nestiles build -e”.",
  );
}

async function loadMapLibre() {
  const module = await import(new URL(libraryUrl, here).href).catch(() => undefined);
  if (!module || !globals.pmtiles) throw new Error("MapLibre could not be loaded. Check the connection, and reload the page.");
  /** @type {typeof import("maplibre-gl")} Before version 6 it is no module, and sets a global. */
  const maplibre = globals.maplibregl ?? module;
  if (worker) maplibre.setWorkerUrl(here + worker);
  maplibre.addProtocol("pmtiles", new globals.pmtiles.Protocol().tile);
  return maplibre;
}

async function start() {
  const style = await loadStyle();
  const source = Object.values(style.sources).find(({ url, tiles }) => url?.startsWith(PROTOCOL + here) || tiles?.[0].startsWith(here + "tiles/"));
  const [maplibre] = await Promise.all([loadMapLibre(), source?.url && checkRanges(source.url.slice(PROTOCOL.length))]);
  const hasView = location.hash.length > 1;
  const { center, zoom, pitch = 0 } = style;
  // Below their lowest zoom the tiles would leave a blank page, unless another source fills it.
  const minZoom = Object.keys(style.sources).length > 1 ? 0 : source?.minzoom;
  // Flat shapes are smoothed anyway, and extrusions only with this.
  const canvasContextAttributes = { antialias: pitch > 0 };
  const map = new maplibre.Map({ container: "map", style, center, zoom, pitch, minZoom, hash: true, canvasContextAttributes });
  map.addControl(new maplibre.NavigationControl({ visualizePitch: true }));
  map.addControl(new maplibre.ScaleControl());
  const whole = source && !hasView && pitch === 0 ? map.cameraForBounds(source.bounds, { padding: FIT_PADDING }) : undefined;
  if (whole?.zoom !== undefined && whole.zoom + FAR_APART_ZOOMS >= zoom) {
    map.jumpTo({ ...whole, zoom: Math.min(whole.zoom, source.maxzoom + 1) });
  }
  // For the browser's console.
  globals.map = map;
}

await start().catch(notify);
