/** An accuracy drawn on a scale from 0 to 100%, with its interval and the level of chance. */

import { element } from "../shared/dom.js";
import { percent } from "../shared/format.js";

/**
 * @param {{accuracy: number, interval?: number[]}} score
 * @param {number} chance
 * @param {boolean} [plain] grey, for the figure that the other is compared with
 */
export function gauge({ accuracy, interval }, chance, plain = false) {
  const [low, high] = interval ?? [accuracy, accuracy];
  const range = interval ? `, 95% interval ${percent(low)} to ${percent(high)}` : "";
  const label = `${percent(accuracy)}${range}; chance is ${percent(chance)}`;
  const parts = ["interval", "chance", "point"].map((part) => element("span", { class: part }));
  const made = element("span", { class: plain ? "gauge plain" : "gauge", role: "img", "aria-label": label, title: label }, ...parts);
  for (const [name, share] of Object.entries({ accuracy, low, high, chance })) {
    made.style.setProperty(`--${name}`, `${100 * share}%`);
  }
  return made;
}

/**
 * The figure with its gauge beside it, for a table.
 * @param {{accuracy: number, interval?: number[]} | null} score
 * @param {number} chance
 * @param {boolean} [plain]
 */
export function gauged(score, chance, plain) {
  const figure = element("span", {}, percent(score?.accuracy));
  return element("span", { class: "gauged" }, figure, score && gauge(score, chance, plain));
}
