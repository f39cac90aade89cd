/** A guided test on the participant's screen: the electrodes, contact, the warning, then the answer. */

import { fill, find, setText } from "../shared/dom.js";
import { alphaBadge, badge } from "../shared/marks.js";

/**
 * As stimulus_app/experiments/guided/progress.py sends them.
 * @typedef {{state: string, sentence: string, advice: string, step: "alpha" | "again" | null, alpha: any}} Result
 * @typedef {{stage: "ready" | "running" | "judging" | "done" | "lapsed", enough: boolean, result: Result | null}} Progress
 * @typedef {{session: string, svg: string, signal: Signal | null}} Picture
 * @typedef {import("../shared/live_signal.js").Signal} Signal
 * @typedef {import("./screen.js").State} State
 */

/** After this long with poor contact the test is offered anyway, since its answer names the cause. */
const POOR_CONTACT_MS = 10_000;
const STEPS = { alpha: "Check the electrode", again: "Test again" };
const JUDGING = "Working out the answer…";
const LAPSED = "This test has ended without an answer. To run another, choose “Test my headband” on the dashboard.";

export class Guide {
  /** Whether the session is a guided test. */
  active = false;
  /** Whether the warning has had its turn, so that the trials may begin. */
  open = true;
  /** @type {Progress | null} */
  progress = null;

  #onChange;
  #session = "";
  #poorTimer = 0;
  #waitedOut = false;
  #shownResult = "";
  /** @type {Picture | null} */
  #picture = null;
  /** @type {Promise<(signal: Signal) => void> | null} */
  #drawSignal = null;

  /**
   * @param {import("./link.js").Link} link
   * @param {() => void} onChange
   */
  constructor(link, onChange) {
    this.#onChange = onChange;
    find("#next-step").addEventListener("click", () => link.send({ type: "next", step: this.progress?.result?.step }));
  }

  /** Whether there is nothing left to show but the outcome. */
  get over() {
    return this.progress?.stage === "done" || this.progress?.stage === "lapsed";
  }

  /**
   * What covers the targets, in place of the words for a session that a researcher runs.
   * @returns {[string, string] | null}
   */
  get announcement() {
    if (!this.active) return null;
    if (this.progress?.enough) return [JUDGING, "That was the last trial."];
    return this.open ? ["Get ready", "Sit back and keep still."] : ["Waiting for good contact", "The trials will then begin."];
  }

  /** @param {Picture} message */
  takePicture(message) {
    this.#picture = message;
    this.#showPicture();
  }

  /**
   * @param {State} state
   * @param {import("./own.js").OwnPanel} panel
   */
  follow(state, { own, contact }) {
    if (state.session !== this.#session) this.#beginAfresh(state.session);
    this.active = Boolean(state.design.guided && (!own || own.test));
    this.progress = own?.test ?? null;
    if (contact === "poor") this.#poorTimer ||= window.setTimeout(() => this.#stopWaiting(), POOR_CONTACT_MS);
    this.open ||= !this.active || contact === "good" || this.#waitedOut || state.status !== "waiting";
  }

  /**
   * @param {State} state
   * @param {import("./own.js").OwnPanel} panel
   * @param {boolean} consent
   */
  show(state, { own, contact }, consent) {
    const ended = this.over || this.progress?.stage === "judging";
    if (this.active) setAttribute("body", "data-guided", this.progress?.stage ?? "ready");
    else document.body.removeAttribute("data-guided");
    find("#preparation").hidden = !this.active;
    // A stopped session never flickers again, so there is nothing to warn of.
    const stopped = state.status === "stopped";
    find("#warning").hidden = !consent && (!this.open || ended || stopped);
    find("#ended").hidden = !stopped || this.active;
    find("#outcome").hidden = !ended;
    if (!this.active || !own) return;
    const verb = state.status !== "waiting" ? "go on" : contact === "poor" ? "start anyway" : "start the test";
    setText(find("#start"), `I understand: ${verb}`);
    setText(find("#task"), task(state));
    document.querySelector("#by-phone")?.toggleAttribute("hidden", ended);
    setAttribute("#by-phone img", "src", `/dashboard/experiments/${own.session_id}/qr.svg?participant=${own.participant_id}`);
    setAttribute("#to-session", "href", `/dashboard/sessions/${own.session_id}`);
    if (ended) this.#showOutcome(state, own.score);
  }

  /** @param {string} session */
  #beginAfresh(session) {
    clearTimeout(this.#poorTimer);
    this.#session = session;
    this.#poorTimer = 0;
    this.#shownResult = "";
    this.open = this.#waitedOut = false;
    this.#showPicture();
  }

  #stopWaiting() {
    this.#waitedOut = true;
    this.#onChange();
  }

  /**
   * @param {State} state
   * @param {string | null} score
   */
  #showOutcome(state, score) {
    const result = this.progress?.result;
    const flickered = Boolean(state.design.stimulus);
    // Where no response was shown, a count of right guesses would only be luck.
    setText(find("#outcome-score"), result?.state === "responding" || result?.state === "weak" ? (score ?? "") : "");
    const text = JSON.stringify(this.progress);
    if (text === this.#shownResult) return;
    if (!this.#shownResult) setTimeout(() => find("#outcome-title").focus());
    this.#shownResult = text;
    setText(find("[data-headband]"), state.session);
    setText(find("#outcome-title"), flickered ? "Is the headband seeing a response?" : "Does the electrode see alpha?");
    setText(find("#sentence"), result?.sentence ?? (this.over ? LAPSED : JUDGING));
    const mark = result && (flickered ? badge(result.state) : alphaBadge(result.state));
    fill(find("#outcome-state"), mark);
    find("#outcome").dataset.kind = mark?.dataset.kind ?? "pending";
    find("#next").hidden = !result;
    setText(find("#advice"), result?.advice ?? "");
    find("#next-step").hidden = !result?.step;
    setText(find("#next-step"), result?.step ? STEPS[result.step] : "");
    document.querySelector("#to-experiments")?.toggleAttribute("hidden", result?.state !== "responding" || Boolean(result.step));
    find("#picture").hidden = !flickered;
    find("#alpha-chart").hidden = !result?.alpha;
    if (result?.alpha) import("../shared/alpha_chart.js").then(({ drawAlpha }) => drawAlpha(result.alpha), console.warn);
  }

  #showPicture() {
    const { svg, signal } = this.#picture?.session === this.#session ? this.#picture : { svg: null, signal: null };
    fill(find("#picture"), Boolean(svg) && new DOMParser().parseFromString(svg ?? "", "image/svg+xml").documentElement);
    find("#last-signal").hidden = !signal || Boolean(this.progress?.result?.alpha);
    if (!signal) return;
    this.#drawSignal ??= import("../shared/live_signal.js").then(({ liveSignal }) => liveSignal(find("#last-signal")));
    this.#drawSignal.then((draw) => draw(signal), console.warn);
  }
}

/** @param {State} state */
function task({ design }) {
  if (!design.stimulus) return "Turn the sound up, and open or close your eyes as the screen says. It takes a minute.";
  return "Look at the yellow dot. The squares are large, so keep the room lit. It takes a minute at most.";
}

/**
 * Where the element is there, since only the researcher's page has some, and the value is new.
 * @param {string} selector
 * @param {string} name
 * @param {string} value
 */
function setAttribute(selector, name, value) {
  const found = document.querySelector(selector);
  if (found && found.getAttribute(name) !== value) found.setAttribute(name, value);
}
