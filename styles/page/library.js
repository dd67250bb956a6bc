// Loads MapLibre from the first place that has it.

/**
 * @param {string[]} places Folders, the server's own copy before the CDN.
 * @returns {Promise<typeof import("maplibre-gl")>}
 */
export async function loadMapLibre(places) {
  for (const place of places) {
    const folder = new URL(place, location.href);
    const [library, sheet] = await Promise.allSettled([
      import(new URL("maplibre-gl.mjs", folder).href),
      loadStyleSheet(new URL("maplibre-gl.css", folder)),
    ]);
    if (library.status === "fulfilled" && sheet.status === "fulfilled") return library.value;
  }
  const pinned = /maplibre-gl@[^/]+/.exec(places.join())?.[0];
  throw new Error(
    "MapLibre could not be loaded, neither from this server nor from the CDN. Run\n\n" +
      `    npm install --prefix assets ${pinned}\n\n` +
      "and start nestiles serve again with --assets assets. In a checkout, scripts/preview does both.",
  );
}

/** @param {URL} url */
function loadStyleSheet(url) {
  return new Promise((onload, onerror) => {
    const link = document.createElement("link");
    // In front, so that the page's own rules win.
    document.head.prepend(Object.assign(link, { rel: "stylesheet", href: url.href, onload, onerror }));
  });
}
