// The themes and the styles made from them, judged by MapLibre's own validator and evaluator.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { before, test } from "node:test";
import { featureFilter, latest, normalizePropertyExpression, validateStyleMin } from "@maplibre/maplibre-gl-style-spec";
import { KOTKA, STYLES, build, copyWithMetadata, nestiles } from "./harness.js";

const THEMES = ["light", "dark", "count"];

const styleOf = (archive, theme = "light") =>
  JSON.parse(nestiles("style", archive, "--url", `https://example.org/${archive}`, "--theme", theme));

/** A style depends on the header and the metadata alone, so one build serves for many. */
function variant(steps, footprintZoom, fade) {
  const ids = ["", "water_"].flatMap((set) => ["footprints", "aggregates", "transitions", "scatter", "scatter_steps", "fade"].map((kind) => set + kind));
  copyWithMetadata("town.pmtiles", "variant.pmtiles", {
    vector_layers: ids.map((id) => ({ id })),
    nestiles: { schema: 1, alpha_pixels: 2, steps, footprint_zoom: footprintZoom, fade, layers: ["", "water"] },
  });
  return "variant.pmtiles";
}

before(() => build("town.pmtiles", KOTKA, "-Z", "12", "-z", "15"));

test("the themes are valid as they stand", () => {
  for (const theme of THEMES) {
    assert.deepEqual(validateStyleMin(JSON.parse(readFileSync(join(STYLES, `${theme}.json`), "utf8"))), []);
  }
});

test("generated styles are valid", () => {
  build("single.pmtiles", KOTKA, "-Z", "13", "-l", "houses");
  copyWithMetadata("town.pmtiles", "foreign.pmtiles", { vector_layers: [{ id: "roads" }, { id: "roads" }] });
  for (const theme of THEMES) {
    for (const archive of ["town.pmtiles", "single.pmtiles", "foreign.pmtiles"]) {
      assert.deepEqual(validateStyleMin(styleOf(archive, theme)), []);
    }
    for (const [steps, footprintZoom] of [[1, 15], [3, 15], [64, 20], [2, 13], [2, 0]]) {
      for (const fade of [undefined, false, true]) {
        assert.deepEqual(validateStyleMin(styleOf(variant(steps, footprintZoom, fade), theme)), []);
      }
    }
  }
});

/** The opacity at a zoom of a region that is right from step `first` to step `until`. */
function opacityOf(style, first, until) {
  const feature = { type: "Polygon", properties: first === 0 ? { until } : { step: first, until } };
  const opacities = style.layers
    .filter((layer) => layer["source-layer"] === (first === 0 ? "aggregates" : "transitions"))
    .filter((layer) => featureFilter(layer.filter, "filter").filter({ zoom: 0 }, feature))
    .map((layer) => normalizePropertyExpression(layer.paint["fill-opacity"], "fill-opacity", latest.paint_fill["fill-opacity"]));
  return (zoom) => Math.max(0, ...opacities.map((opacity) => opacity.evaluate({ zoom })));
}

test("a step is opaque before the coarser one fades, and the last one holds past the archive", () => {
  const SAMPLES = 64;
  for (const steps of [2, 4]) {
    const style = styleOf(variant(steps, 20));
    for (let first = 0; first < steps; first++) {
      for (let until = first; until < steps; until++) {
        const opacity = opacityOf(style, first, until);
        for (let zoom = 12; zoom < 18; zoom += 1 / SAMPLES) {
          const position = zoom < 16 ? (zoom % 1) * steps : steps - 1;
          const step = Math.floor(position);
          const fading = step < steps - 1 && position - step > 0.8;
          const place = `steps ${first} to ${until} of ${steps} at zoom ${zoom}: ${opacity(zoom)}`;
          if (fading && until === step) {
            assert.ok(opacity(zoom) > 0 && opacity(zoom) < 1, place);
          } else {
            const needed = fading ? step + 1 : step;
            assert.equal(opacity(zoom), Number(first <= needed && needed <= until), place);
          }
        }
      }
    }
  }
});
