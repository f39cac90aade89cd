/** Badges and tags; their shapes are in marks.css. */

import { element } from "./dom.js";

/**
 * A verdict, replay result or signal state, by shape and word.
 * @param {string} kind its code, or "good", "warn" or "bad"
 * @param {string} [word]
 */
export function badge(kind, word = kind.replaceAll("-", " ")) {
  return element("span", { class: "badge", "data-kind": kind }, word);
}

export function simulatedTag() {
  const title = "Made by a simulator, not recorded from a person";
  return element("span", { class: "tag simulated", title }, "simulated");
}
