/** The browser's copy of a live view: an object that the server keeps up to date by differences. */

import { pageData } from "../shared/dom.js";
import { connect } from "../shared/socket.js";

/** The server speaks at least every five seconds. */
const SILENCE_MS = 15000;

let clockOffset = 0;

/** Unix seconds on the server's clock, which this computer's may be far from. */
export function serverNow() {
  return performance.now() / 1000 + clockOffset;
}

/**
 * Render the view that came with the page, and again on each change. It is also rendered every
 * second, with no key changed, so that ages go on growing while the server is away.
 * @param {(view: Record<string, any>, changed: Set<string>) => void} render
 */
export function follow(render) {
  const first = pageData("live");
  /** @type {Record<string, any>} */
  let view = {};
  /** @type {Set<string>} */
  let unrendered = new Set();

  /** @param {{now: number, whole: boolean, changed: Record<string, any>, removed: string[]}} update */
  function apply({ now, whole, changed, removed }) {
    clockOffset = now - performance.now() / 1000;
    view = whole ? changed : Object.assign(view, changed);
    for (const key of removed) delete view[key];
    for (const key of Object.keys(changed)) unrendered.add(key);
    flush();
  }

  function flush() {
    if (document.hidden) return;
    render(view, unrendered);
    unrendered = new Set();
  }

  apply(first.update);
  connect(first.path, { onMessage: apply, silenceMs: SILENCE_MS });
  setInterval(flush, 1000);
  document.addEventListener("visibilitychange", flush);
}
