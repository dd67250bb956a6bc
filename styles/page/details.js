// The card with the properties of a picked feature.

import { find, textElement } from "./dom.js";

/** @param {import("maplibre-gl").MapGeoJSONFeature | undefined} feature */
export function showDetails(feature) {
  find("#details", HTMLElement).hidden = !feature;
  if (!feature) return;
  const id = feature.id === undefined ? "" : ` #${feature.id}`;
  find("#details-title", HTMLElement).textContent = `${feature.sourceLayer}${id}`;
  const rows = Object.entries(feature.properties).flatMap(([key, value]) => [
    textElement("dt", key),
    textElement("dd", String(value)),
  ]);
  find("#details-list", HTMLElement).replaceChildren(...rows);
}
