// The chooser of a field to colour by, and the legend of its colours.

import { find, textElement } from "./dom.js";
import { aggregationOf } from "./tileset.js";

/** @import { Tileset } from "./tileset.js" */

/**
 * @typedef {object} Legend As the style's metadata has it.
 * @property {string} field
 * @property {[string, string][]} [classes] Each with its colour, from the commonest.
 * @property {{zoom: number, stops: [number | null, string][]}[]} [ramps] Each from its zoom on.
 */

/** These say when a shape shows, and not what it is. */
const BOOKKEEPING = ["parent", "step", "until"];
const MOST_CLASSES = 12;

/**
 * The fields of a tileset's regions, and then those that only its footprints have.
 * @param {Tileset} tileset
 */
export function colourFields(tileset) {
  const layers = tileset.vector_layers?.filter(({ id }) => !tileset.nestiles || aggregationOf(tileset, id)) ?? [];
  const ofRegions = layers.filter(({ id }) => !id.endsWith("footprints"));
  const names = [...ofRegions, ...layers].flatMap(({ fields = {} }) => Object.keys(fields));
  return [...new Set(names)].filter((name) => !BOOKKEEPING.includes(name));
}

/**
 * @param {Tileset[]} tilesets
 * @param {string} chosen
 */
export function showChooser(tilesets, chosen) {
  const chooser = find("#colour", HTMLSelectElement);
  const names = [...new Set(tilesets.flatMap(colourFields))];
  chooser.replaceChildren(new Option("Theme", ""), ...names.map((name) => new Option(name, name)));
  chooser.value = names.includes(chosen) ? chosen : "";
  chooser.disabled = names.length === 0;
}

/**
 * @param {Legend | undefined} legend
 * @param {number} zoom
 */
export function showLegend(legend, zoom) {
  const key = find("#colour-key", HTMLElement);
  key.hidden = !legend;
  if (!legend) return;
  const { field, classes = [], ramps = [] } = legend;
  const stops = (ramps.findLast((ramp) => ramp.zoom <= zoom) ?? ramps.at(0))?.stops ?? [];
  const starts = stops.map(([start]) => start?.toLocaleString("en"));
  const first = starts.length > 1 ? `under ${starts[1]}` : "any";
  const entries = [...classes.slice(0, MOST_CLASSES), ...stops.map(([, colour], index) => [starts[index] ?? first, colour])];
  const items = entries.map(([label, colour]) => {
    const [item, swatch] = [textElement("span", label), textElement("i", "")];
    swatch.style.background = colour;
    item.prepend(swatch);
    return item;
  });
  const more = classes.length - MOST_CLASSES;
  key.replaceChildren(textElement("b", field), ...items, ...(more > 0 ? [textElement("span", `and ${more} more`)] : []));
}
