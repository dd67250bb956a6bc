// One cover of a hierarchy as a tint, with the footprints on it, so that one sees what has been filled.

import { SOURCE, themeColour } from "./overlays.js";

/** @import { StyleSpecification } from "maplibre-gl" */

const HOUSES = "houses";
const TINT_OPACITY = 0.34;

/** Below this zoom houses are specks, and a tile of a city would hold most of its footprints. */
const LOWEST_ZOOM = 12;

/**
 * @param {StyleSpecification} style For one cover in metres. It is changed in place.
 * @param {import("./tileset.js").HierarchySummary} hierarchy
 */
export function addHouses(style, { alpha_range: [least] }) {
  const source = style.sources[SOURCE];
  const cover = style.layers.find((layer) => layer.type === "fill" && layer["source-layer"] === "aggregates");
  const ink = cover?.type === "fill" && cover.paint?.["fill-color"];
  // A style that colours by data needs its colours as they are.
  if (source.type !== "vector" || cover?.type !== "fill" || typeof ink !== "string") return;

  const accent = themeColour("--accent");
  cover.paint = { "fill-color": accent, "fill-opacity": ["interpolate", ["linear"], ["zoom"], LOWEST_ZOOM - 1, 1, LOWEST_ZOOM, TINT_OPACITY] };
  const tiles = source.tiles?.map((url) => url.replace(/\?.*/, `?alpha=${least}`));
  style.sources[HOUSES] = { ...source, tiles };
  style.layers.push(
    { id: "cover-outline", type: "line", source: SOURCE, "source-layer": "aggregates", minzoom: LOWEST_ZOOM, paint: { "line-color": accent } },
    { id: HOUSES, type: "fill", source: HOUSES, "source-layer": "aggregates", minzoom: LOWEST_ZOOM, paint: { "fill-color": ink } },
  );
}
