/** Findings, each with what to try, for a `dl.findings`. */

import { element } from "../shared/dom.js";

/** @typedef {{code: string, sentence: string, advice: string, extent?: string}} Finding */

/** @param {Finding[]} findings */
export function findingItems(findings) {
  return findings.flatMap(({ code, sentence, advice, extent }) => [
    element("dt", {}, element("code", {}, code)),
    element(
      "dd",
      {},
      element("span", {}, sentence, extent && element("span", { class: "muted" }, ` ${extent}`)),
      element("span", { class: "muted small" }, element("strong", {}, "Try: "), advice),
    ),
  ]);
}
