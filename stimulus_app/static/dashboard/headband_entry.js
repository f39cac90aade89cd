/** One headband in the view of all: a card while there are few, and a table row otherwise. */

import { element, fill, setText } from "../shared/dom.js";
import { ago, count, hertz, percent } from "../shared/format.js";
import { badge, simulatedTag } from "../shared/marks.js";

/** Stock headbands send every 5 s, so this is several missed packets. */
const SILENT_SECONDS = 20;
const FEWEST_FOR_SHARE = 5;

/** Signal states, those that most need a visit first. */
export const STATES = ["firmware-fault", "bad-signal", "no-samples", "no-response", "weak", "collecting", "responding"];

/**
 * @typedef {object} Headband
 * @property {number} id
 * @property {string} name
 * @property {boolean} simulated
 * @property {string | null} session
 * @property {number} seen_at
 * @property {string} state
 * @property {string} sentence
 * @property {string[]} findings
 * @property {number | null} device the newest packet's decision, in Hz
 * @property {number | null} best the reference's best target for that packet
 * @property {boolean} sure whether that was significant
 * @property {string | null} verdict
 * @property {number} agree
 * @property {number} disagree
 * @property {string[]} [recent] verdicts, oldest first
 */

/**
 * The link in an entry is made once, so that it keeps the keyboard's focus through updates.
 * @typedef {{node: HTMLElement, seen: HTMLElement, update: (headband: Headband) => void}} Entry
 */

/**
 * @param {Headband} headband
 * @param {number} now
 */
export function isSilent(headband, now) {
  return now - headband.seen_at > SILENT_SECONDS;
}

/**
 * @param {Entry} entry
 * @param {Headband} headband
 * @param {number} now
 */
export function showAge(entry, headband, now) {
  setText(entry.seen, ago(now - headband.seen_at));
  entry.node.classList.toggle("silent", isSilent(headband, now));
}

/**
 * @param {Headband} first
 * @returns {Entry}
 */
export function headbandCard(first) {
  const seen = element("span", { class: "seen" });
  const body = { state: element("div", { class: "state row" }), why: element("p", { class: "why" }) };
  const figures = element("dl", { class: "stats" });
  const footer = element("footer");
  const header = element("header", {}, ...nameOf(first), seen);
  const node = element("li", { class: "card headband-card", "data-headband": first.name }, header, body.state, body.why, figures, footer);

  /** @param {Headband} headband */
  function update(headband) {
    const state = badge(headband.state);
    state.classList.add("plain");
    node.dataset.kind = headband.state;
    fill(body.state, state, ...findingTags(headband));
    setText(body.why, headband.sentence);
    fill(
      figures,
      figure("Headband", hertz(headband.device)),
      figure("Reference", referenceDecision(headband)),
      figure("Agreement", agreement(headband)),
    );
    fill(footer, strip(headband.recent ?? []), headband.verdict && badge(headband.verdict));
  }
  return { node, seen, update };
}

/**
 * @param {Headband} first
 * @returns {Entry}
 */
export function headbandRow(first) {
  const cells = {
    state: element("td"),
    device: element("td", { class: "number", "data-label": "Headband" }),
    reference: element("td", { class: "number", "data-label": "Reference" }),
    verdict: element("td"),
    agreement: element("td"),
    seen: element("td", { class: "number seen" }),
  };
  const name = element("th", { scope: "row" }, ...nameOf(first));
  const node = element("tr", { "data-headband": first.name }, name, ...Object.values(cells));

  /** @param {Headband} headband */
  function update(headband) {
    const verdict = badge(headband.verdict ?? "pending");
    verdict.classList.add("plain");
    cells.state.title = headband.sentence;
    fill(cells.state, badge(headband.state), ...findingTags(headband).slice(0, 1));
    setText(cells.device, hertz(headband.device));
    fill(cells.reference, referenceDecision(headband));
    fill(cells.verdict, verdict);
    fill(cells.agreement, element("div", { class: "agreement" }, agreementBar(headband), agreement(headband)));
  }
  return { node, seen: cells.seen, update };
}

/**
 * One figure of a `dl.stats`.
 * @param {string} label
 * @param {...import("../shared/dom.js").Child} value
 */
export function figure(label, ...value) {
  return element("div", {}, element("dt", {}, label), element("dd", {}, ...value));
}

/** @param {Headband} headband */
function nameOf({ id, name, simulated }) {
  return [element("a", { class: "name", href: `/dashboard/headbands/${id}` }, name), simulated && simulatedTag()];
}

/** @param {Headband} headband */
function findingTags({ findings, state }) {
  const causes = findings.filter((code) => code !== state && code !== "no-response");
  return causes.map((code) => element("span", { class: "tag" }, code));
}

/** @param {Headband} headband */
function referenceDecision({ best, sure }) {
  if (sure || best === null) return hertz(best);
  const title = "The best guess; this packet alone is not significant";
  return element("span", { class: "guessed", title }, `${hertz(best)}?`);
}

/**
 * How often the headband agreed when the reference was sure. With no pooled response those
 * packets may all be false alarms, and a bold "100%" would mislead.
 * @param {{agree: number, disagree: number, state: string}} headband
 */
export function agreement({ agree, disagree, state }) {
  const compared = agree + disagree;
  const title = "Among the packets in which the reference was sure";
  if (compared >= FEWEST_FOR_SHARE && state !== "no-response") {
    return element("span", { title }, percent(agree / compared), element("small", { class: "muted" }, ` of ${count(compared)}`));
  }
  return element("span", { class: "guessed", title }, compared ? `${count(agree)} of ${count(compared)}` : "–");
}

/** @param {Headband} headband */
function agreementBar({ agree, disagree }) {
  const parts = Object.entries({ agree, disagree }).map(([kind, packets]) => {
    const part = element("span", { "data-kind": kind });
    part.style.flexGrow = String(packets);
    return part;
  });
  return element("span", { class: "bar" }, ...(agree + disagree >= FEWEST_FOR_SHARE ? parts : []));
}

/** @param {string[]} verdicts */
function strip(verdicts) {
  const marks = verdicts.map((kind) => element("span", { class: "mark", "data-kind": kind }));
  return element("span", { class: "strip", role: "img", "aria-label": `Recent verdicts: ${verdicts.join(", ")}` }, ...marks);
}
