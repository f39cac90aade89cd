/** The choice of a channel, which is offered only where there is more than one. */

import { element, fill } from "../shared/dom.js";

/**
 * @param {HTMLSelectElement} select its value becomes the channel's index
 * @param {string[]} names
 */
export function showChannels(select, names) {
  select.hidden = names.length < 2;
  if (names.join("\n") === [...select.options].map((option) => option.textContent).join("\n")) return;
  fill(select, ...names.map((name, index) => element("option", { value: index }, name)));
}
