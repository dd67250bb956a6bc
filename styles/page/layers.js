// The switches for an archive's layers. One switch stands for all that an aggregated layer has become in the tiles.

import { find, textElement } from "./dom.js";
import { ownerOf } from "./tileset.js";

/** @import { Map as MapLibreMap } from "maplibre-gl" */
/** @import { Tileset } from "./tileset.js" */

/**
 * @param {Tileset} tileset
 * @param {string} sourceLayer
 */
const switchOf = (tileset, sourceLayer) => ownerOf(tileset, sourceLayer) || "buildings";

/**
 * @param {Tileset[]} tilesets
 * @param {string[]} hidden
 */
export function showSwitches(tilesets, hidden) {
  const each = tilesets.map((tileset) => new Set(tileset.vector_layers?.map(({ id }) => switchOf(tileset, id))));
  const names = [...new Set(each.flatMap((own) => [...own]))];
  const panel = find("#layers", HTMLElement);
  panel.hidden = each.every((own) => own.size < 2) && !names.some((name) => hidden.includes(name));
  // New boxes would take the focus from the one that was just pressed.
  if (String(boxes().map(({ value }) => value)) !== String(names)) panel.replaceChildren(...names.map(newSwitch));
  for (const box of boxes()) box.checked = !hidden.includes(box.value);
}

/** The names of the switches that are off. */
export const hiddenLayers = () => boxes().flatMap(({ checked, value }) => (checked ? [] : [value]));

/**
 * Includes the outlines that are laid over a layer.
 * @param {MapLibreMap} map
 * @param {Tileset} tileset
 * @param {string[]} hidden
 */
export function hideLayers(map, tileset, hidden) {
  for (const id of map.getLayersOrder()) {
    const sourceLayer = map.getLayer(id)?.sourceLayer;
    if (!sourceLayer) continue;
    map.setLayoutProperty(id, "visibility", hidden.includes(switchOf(tileset, sourceLayer)) ? "none" : "visible");
  }
}

const boxes = () => [...find("#layers", HTMLElement).querySelectorAll("input")];

/** @param {string} name */
function newSwitch(name) {
  const label = textElement("label", name);
  label.prepend(Object.assign(document.createElement("input"), { type: "checkbox", value: name }));
  return label;
}
