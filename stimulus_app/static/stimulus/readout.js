/** Shows a screen's timing, and any problem with it, to the person holding it. */

import { find, setText } from "../shared/dom.js";
import { count } from "../shared/format.js";

/** @param {ReturnType<import("./player.js").Player["report"]>} report */
export function showReport({ refresh_rate: rate, frames, dropped, problem }) {
  setText(find("#display-problem"), problem ?? "");
  // While the targets flicker the warning is out of sight, and changing it would only cost frames.
  if (document.body.hasAttribute("data-consent")) return;
  const drops = frames ? `, and dropped ${count(dropped)} of ${count(frames + dropped, "frame")}` : "";
  setText(find("#timing"), rate ? `This screen refreshes at ${rate.toFixed(1)} Hz${drops}.` : "Measuring this screen…");
}
