// What a map in the light theme has drawn, pixel by pixel.

/** The red of the theme's background and of its regions. */
export const PAPER = 0xf6;
export const INK = 0x46;

/** How much of each pixel is ground, from 0 to 1. */
export async function picture(page, index = 0) {
  const { width, height, density, red } = await page.evaluate((at) => {
    const map = globalThis.maps[at];
    const source = map.getCanvas();
    const copy = new OffscreenCanvas(source.width, source.height).getContext("2d", { willReadFrequently: true });
    // WebGL keeps a frame only until the task that drew it ends.
    map.redraw();
    copy.drawImage(source, 0, 0);
    const { data } = copy.getImageData(0, 0, source.width, source.height);
    const channel = Array.from({ length: data.length / 4 }, (_, pixel) => String.fromCharCode(data[4 * pixel]));
    return { width: source.width, height: source.height, density: devicePixelRatio, red: btoa(channel.join("")) };
  }, index);
  const cover = Float32Array.from(Buffer.from(red, "base64"), (value) => Math.min((PAPER - value) / (PAPER - INK), 1));
  return { width, height, density, cover };
}

const isGround = (cover) => cover >= 0.5;

export function groundPixels({ cover }) {
  return cover.filter(isGround).length;
}

/** The pixels that are ground in the first picture and bare in the second, of the same camera. */
export function pixelsOnlyIn(first, second) {
  return first.cover.filter((cover, pixel) => isGround(cover) && second.cover[pixel] === 0).length;
}

/**
 * The ground pixels of `near` that have no ground within a CSS pixel of their place in `far`,
 * which has the same centre and `scale` times the magnification. Any ink counts there, since a
 * shape smaller than a pixel is drawn faint. Places are in CSS pixels.
 */
export function uncovered(near, far, scale) {
  const { width, height, density } = near;
  const reach = Array.from({ length: 2 * density + 1 }, (_, index) => index - density);
  const around = reach.flatMap((down) => reach.map((right) => down * width + right));
  const lost = [];
  near.cover.forEach((cover, pixel) => {
    if (!isGround(cover)) return;
    const [x, y] = [(pixel % width) + 0.5, Math.floor(pixel / width) + 0.5];
    const column = Math.floor((x - width / 2) * scale + width / 2);
    const row = Math.floor((y - height / 2) * scale + height / 2);
    if (!around.some((offset) => far.cover[row * width + column + offset] > 0)) lost.push([x / density, y / density]);
  });
  return lost;
}
