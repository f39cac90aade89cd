/** The rows of the editor's table of targets. `showFields` gives them their values. */

import { element } from "../shared/dom.js";

/**
 * @param {import("./design.js").Stimulus} stimulus
 * @param {number} longestLabel
 */
export function targetRows({ targets, colour }, longestLabel) {
  return targets.map((target, index) => {
    /** @type {(name: string, attributes: Record<string, string | number | boolean>) => HTMLElement} */
    const cell = (name, attributes) =>
      element(
        "td",
        { class: name },
        element("input", { name: `stimulus.targets.${index}.${name}`, "aria-label": `Target ${index + 1}, ${name}`, ...attributes }),
      );
    const number = { type: "number", step: "any", required: true };
    const flicker =
      target.code === null
        ? [cell("frequency", number), cell("phase", { ...number, "data-degrees": true })]
        : [cell("code", { required: true, inputmode: "numeric", spellcheck: "false" })];
    const remove = { type: "button", class: "small", "data-remove": index, "aria-label": `Remove target ${index + 1}` };
    return element(
      "tr",
      {},
      element("th", { scope: "row", class: "muted" }, index + 1),
      cell("label", { maxlength: longestLabel }),
      ...flicker,
      cell("colour", { type: "color", "data-fallback": colour }),
      element("td", {}, element("button", { ...remove, disabled: targets.length === 1 }, "✕")),
    );
  });
}
