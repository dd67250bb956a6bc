// The state of the page, kept in the hash of its URL so that a view can be reloaded or shared.

/**
 * @typedef {{archive: string, steps: boolean}} Side
 * @typedef {{zoom: number, center: [number, number]}} Camera
 * @typedef {{unit: string, value: number | null}} Alpha For hierarchies, as a key and a value of their routes. Null
 *   stands for the usual value.
 *
 * @typedef {object} View
 * @property {Camera | null} camera Null shows the whole archive.
 * @property {[Side, Side]} sides
 * @property {Alpha} alpha
 * @property {string} layout
 * @property {string} theme
 * @property {string} colour The field to colour by, or none.
 * @property {number} split Where the swipe stands, in percent of the width.
 * @property {boolean} extruded
 * @property {boolean} outlines
 * @property {boolean} borders
 * @property {string[]} hidden The layers that are switched off.
 */

const SIDES = ["left", "right"];

/** Safari throws at more than 100 changes of the history in 30 seconds. */
const SAVE_INTERVAL_MS = 350;

/**
 * Whatever is missing or wrong in the hash takes its default.
 * @param {string[]} archives
 * @param {string} url
 * @returns {View}
 */
export function readView(archives, url) {
  const hash = new URLSearchParams(new URL(url).hash.slice(1));
  /** @type {(key: string, allowed: string[], usual?: string) => string} */
  const choice = (key, allowed, usual = allowed[0]) => allowed.find((it) => it === hash.get(key)) ?? usual;
  /** @type {(key: string, usual: boolean) => boolean} */
  const flag = (key, usual) => choice(key, ["on", "off"], usual ? "on" : "off") === "on";
  /** @type {(key: string, archive: string, steps: boolean) => Side} */
  const side = (key, archive, steps) => ({
    archive: choice(key, archives, archive),
    steps: flag(`${key}-steps`, steps),
  });

  const [zoom, latitude, longitude] = (hash.get("map") ?? "").split("/").map(Number.parseFloat);
  const placed = [zoom, longitude].every(Number.isFinite) && Math.abs(latitude) <= 90;
  const split = Number.parseFloat(hash.get("split") ?? "");
  const unit = hash.has("alpha_pixels") ? "alpha_pixels" : "alpha";
  const alpha = Number.parseFloat(hash.get(unit) ?? "");
  return {
    alpha: { unit, value: alpha > 0 && alpha < Infinity ? alpha : null },
    camera: placed ? { zoom, center: [longitude, latitude] } : null,
    // A lone archive is compared with itself, with and without steps.
    sides: [side(SIDES[0], archives[0], true), side(SIDES[1], archives[1] ?? archives[0], archives.length > 1)],
    layout: choice("layout", ["side", "swipe"]),
    theme: choice("theme", ["light", "dark", "count"]),
    colour: hash.get("color_by") ?? "",
    split: split >= 0 && split <= 100 ? split : 50,
    extruded: flag("3d", false),
    outlines: flag("outlines", false),
    borders: flag("borders", false),
    hidden: hash.getAll("hide"),
  };
}

/** @param {View} view */
function writeView({ camera, sides, alpha, layout, theme, colour, split, extruded, outlines, borders, hidden }) {
  const hash = new URLSearchParams();
  /** @type {(key: string, value: boolean) => void} */
  const flag = (key, value) => hash.set(key, value ? "on" : "off");
  if (camera) {
    const [longitude, latitude] = camera.center;
    // Rounding up could cross into the next step.
    const zoom = Math.floor(camera.zoom * 1000 + 1e-6) / 1000;
    hash.set("map", [zoom, latitude.toFixed(6), longitude.toFixed(6)].join("/"));
  }
  sides.forEach(({ archive, steps }, index) => {
    hash.set(SIDES[index], archive);
    flag(`${SIDES[index]}-steps`, steps);
  });
  if (alpha.value) hash.set(alpha.unit, String(alpha.value));
  hash.set("layout", layout);
  if (layout === "swipe") hash.set("split", split.toFixed(0));
  hash.set("theme", theme);
  if (colour) hash.set("color_by", colour);
  if (extruded) flag("3d", true);
  flag("outlines", outlines);
  flag("borders", borders);
  for (const name of hidden) hash.append("hide", name);
  history.replaceState(null, "", `#${hash.toString().replaceAll("%2F", "/")}`);
}

let saving = false;

/** @param {View} view Read when its turn comes, so the latest state is the one saved. */
export function saveView(view) {
  if (saving) return;
  saving = true;
  setTimeout(() => {
    saving = false;
    writeView(view);
  }, SAVE_INTERVAL_MS);
}
