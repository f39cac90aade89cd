/** Requests that a click makes. */

import { find } from "../shared/dom.js";

/** How many simulated participants one click adds. */
export const SIMULATED = 4;

/**
 * Run an action, and show why if it fails.
 * @param {() => Promise<unknown>} action
 * @returns {Promise<boolean>} whether it worked
 */
export async function attempt(action) {
  const problem = find("#problem");
  problem.textContent = "";
  try {
    await action();
    return true;
  } catch (error) {
    problem.textContent = /** @type {Error} */ (error).message;
    problem.scrollIntoView({ block: "nearest" });
    return false;
  }
}
