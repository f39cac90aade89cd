/** The headbands that have our firmware, and their calibrations. */

import { request } from "../shared/api.js";
import { element, fill, find, setText } from "../shared/dom.js";
import { count, dateTime, hertz, percent } from "../shared/format.js";
import { badge } from "../shared/marks.js";

/**
 * @typedef {{trials: number, accuracy: number, cca: number}} HeldOut
 * @typedef {{method: string, frequencies: number[], trials: number, seconds: number, held_out: HeldOut | null}} Report
 * @typedef {{id: number, device: string, installed_at: number, contacted: boolean, up_to_date: boolean,
 *   calibration: Report | null}} Headband
 */

const PATH = "/api/v1/firmware/headbands";
const REFRESH_MS = 2000;
/** @type {Record<string, string>} */
const METHODS = { msetcca: "MsetCCA", gcca: "GCCA" };

/** Rows by the state that they show: an unchanged row keeps its focus and its message. */
let rows = new Map();

/** @param {Headband} headband */
function delivery({ contacted, up_to_date }) {
  if (!contacted) return badge("pending", "not heard from yet");
  return up_to_date ? badge("good", "in use") : badge("pending", "waiting for the headband");
}

/** @param {Report} report */
function evidence({ frequencies, trials, seconds, held_out }) {
  const source = `${count(trials, "trial")} of ${Number(seconds.toFixed(2))} s at each of ${frequencies.map(hertz).join(", ")}.`;
  if (!held_out) return `${source} Too few repeats to compare it with CCA.`;
  const { accuracy, cca } = held_out;
  return `${source} On ${count(held_out.trials, "held-out trial")}: ${percent(accuracy)} right, against ${percent(cca)} for CCA.`;
}

/** @param {Headband} headband */
function actions({ id, calibration }) {
  const problem = element("p", { class: "notice bad", role: "alert" });
  /** @type {(label: string, options: {method?: string, body?: unknown}) => HTMLElement} */
  const action = (label, options) => {
    const button = element("button", { class: "small", type: "button" }, label);
    button.addEventListener("click", () => {
      button.disabled = true;
      setText(problem, "");
      request(`${PATH}/${id}/calibration`, options)
        .then(refresh, (error) => setText(problem, error.message))
        .finally(() => (button.disabled = false));
    });
    return button;
  };
  const calibrate = Object.entries(METHODS).map(([method, name]) => action(`Calibrate ${name}`, { body: { method } }));
  return [element("div", { class: "row" }, ...calibrate, calibration && action("Back to CCA", { method: "DELETE" })), problem];
}

/** @param {Headband} headband */
function row(headband) {
  const { calibration } = headband;
  const worse = calibration?.held_out && calibration.held_out.accuracy < calibration.held_out.cca;
  return element(
    "li",
    {},
    element(
      "div",
      { class: "name" },
      element("strong", {}, headband.device),
      element("p", { class: "small muted" }, dateTime(headband.installed_at)),
    ),
    element(
      "div",
      { class: "stack method" },
      element(
        "div",
        { class: "row" },
        calibration ? METHODS[calibration.method] : "CCA",
        delivery(headband),
        worse && badge("warn", "worse than CCA"),
      ),
      calibration && element("p", { class: "small muted" }, evidence(calibration)),
    ),
    ...actions(headband),
  );
}

async function refresh() {
  try {
    /** @type {Headband[]} */
    const headbands = (await request(PATH)).headbands;
    const states = headbands.map((headband) => JSON.stringify(headband));
    if (states.join() !== [...rows.keys()].join()) {
      rows = new Map(states.map((state, index) => [state, rows.get(state) ?? row(headbands[index])]));
      fill(find("#installed"), ...rows.values());
    }
    find("#none-installed").hidden = headbands.length > 0;
    setText(find("#problem"), "");
  } catch (error) {
    setText(find("#problem"), /** @type {Error} */ (error).message);
  }
}

async function keepRefreshing() {
  await refresh();
  setTimeout(keepRefreshing, REFRESH_MS);
}

keepRefreshing();
