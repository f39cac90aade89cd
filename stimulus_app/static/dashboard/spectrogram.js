/** Power by time and frequency, painted into a chart's plotting area. */

/** From weak to strong. Lightness rises all the way, so it also reads without colour. */
const RAMP = [
  [14, 16, 44],
  [45, 48, 140],
  [52, 118, 196],
  [96, 200, 190],
  [250, 246, 180],
];

/** The ramp as a CSS background, for a key. */
export const GRADIENT = `linear-gradient(90deg, ${RAMP.map((stop) => `rgb(${stop.join(" ")})`).join(", ")})`;

/**
 * @typedef {object} Spectrogram
 * @property {[number, number]} hertz the lowest and the highest row
 * @property {number} decibels between levels 0 and 255
 * @property {(number[] | null)[]} columns levels from the lowest row up; null where there is no signal
 */

/**
 * One pixel for each cell, to be stretched over the plot.
 * @param {Spectrogram} spectrogram
 */
export function paint({ columns }) {
  const rows = columns.find(Boolean)?.length ?? 1;
  const image = new ImageData(columns.length, rows);
  columns.forEach((levels, x) => {
    levels?.forEach((level, row) => image.data.set([...shade(level), 255], 4 * ((rows - 1 - row) * columns.length + x)));
  });
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}

/** @param {number} level from 0 to 255 */
function shade(level) {
  const place = (level / 256) * (RAMP.length - 1);
  const [from, to] = RAMP.slice(Math.floor(place));
  return from.map((value, channel) => value + (to[channel] - value) * (place % 1));
}
