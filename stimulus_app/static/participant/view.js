/** The words and marks on a participant's screen. All of it changes outside the frame loop. */

import { find, setText } from "../shared/dom.js";
import { count } from "../shared/format.js";
import { targetName } from "../stimulus/stage.js";

/** @typedef {import("./schedule.js").Moment} Moment */
/** @typedef {import("./screen.js").State} State */

const MARK_MS = 900;
/** Only the end of a long message fits on a phone. */
const MESSAGE_TAIL = 28;
/** @type {Record<string, [string, string]>} */
const BETWEEN_RUNS = {
  waiting: ["You are ready", "The researcher will start the session. Keep this page in front."],
  paused: ["Paused", "Rest your eyes. The researcher will go on in a moment."],
  stopped: ["The session has ended", "Thank you. You can close this page."],
  finished: ["That was the last trial", "Thank you. Keep this page open in case there is more."],
};
/** @type {Record<string, string>} */
const BEFORE_CONSENT = {
  waiting: "The researcher will start the session.",
  running: "The session is under way, and you can join it now.",
  paused: "The researcher will go on in a moment.",
  finished: "The trials are over, but there may be more.",
};

export class View {
  /** @type {[string, string] | null} covers the targets, in place of the usual words */
  guidance = null;
  /** @type {string | null} why nothing is being recorded */
  trouble = null;

  #stage;
  #markTimer = 0;

  /** @param {import("../stimulus/stage.js").Stage} stage */
  constructor(stage) {
    this.#stage = stage;
  }

  /**
   * @param {State} state
   * @param {Moment} moment
   * @param {number} unsent how many trial records the server lacks
   */
  showMoment(state, { phase, trial }, unsent) {
    const over = phase === "waiting" && state.status === "finished";
    setData(document.body, "phase", over ? "finished" : phase);
    setData(document.body, "trial", trial?.index);
    setData(document.body, "onset", trial?.onset);
    this.#stage.overlays.forEach((overlay, index) => overlay.toggleAttribute("data-cued", index === trial?.cue));
    if (phase === "flicker" || phase === "waiting") this.#clearMark();
    if (trial) setText(find("#progress"), `${trial.index + 1} of ${state.total}`);
    else if (phase !== "rest") setText(find("#progress"), "");
    setText(find("#instruction"), this.#instruction(state, phase, trial));
    const between = phase === "waiting" || phase === "finished";
    setText(find("#signal-problem"), (between ? null : this.trouble) ?? state.problem ?? "");
    const timed = phase === "steady" && state.design.commands === "bursts" && state.speed !== null;
    setText(find("#speed"), timed ? `${Math.round(state.speed ?? 0)} letters a minute` : "");

    const [heading, detail] = this.guidance ?? announcement(state, phase, trial) ?? ["", ""];
    const toSend = unsent && between ? `Keep this page open: ${count(unsent, "trial")} still to send.` : null;
    find(".announcement").hidden = !heading;
    setText(find(".announcement h2"), heading);
    setText(find(".announcement p"), toSend ?? detail);
    setText(find("#ended p"), state.status === "stopped" ? (toSend ?? BETWEEN_RUNS.stopped[1]) : "");
  }

  /**
   * @param {State | null} state
   * @param {import("./link.js").Link} link
   */
  showConnection(state, link) {
    if (state) setText(find("#whose"), [state.participant, state.headband].filter(Boolean).join(" · "));
    setText(find("#standing"), connectionSentence(state, link));
    setText(find("#offline"), link.online ? "" : "Offline");
  }

  /**
   * Mark the decoded target for a moment.
   * @param {number} target
   * @param {boolean | null} correct null where there was no cue
   * @param {number | null} trial named on the badge, so that a late result is not taken for a later trial's
   */
  mark(target, correct, trial) {
    this.#clearMark();
    const sign = correct === false ? "✕" : "✓";
    setData(this.#stage.overlays[target], "decoded", trial === null ? sign : `${sign} trial ${trial + 1}`);
    this.#markTimer = window.setTimeout(() => this.#clearMark(), MARK_MS);
  }

  /**
   * Say what a trial was decoded as, in the small print, where it can stay through the next trial.
   * @param {number} trial
   * @param {number | null} target
   * @param {boolean} refused
   */
  showResult(trial, target, refused) {
    const none = refused ? "bad signal, left out" : "not sure";
    const decoded = target === null ? none : targetName(this.#stage.stimulus.targets[target], target);
    setText(find("#result"), `Trial ${trial + 1}: ${decoded}`);
  }

  forgetResult() {
    setText(find("#result"), "");
  }

  /** @param {string} reason */
  showRefusal(reason) {
    for (const card of document.querySelectorAll(".cards > *")) card.toggleAttribute("hidden", true);
    document.body.removeAttribute("data-guided");
    find("#refusal").hidden = false;
    setText(find("#refusal .notice"), reason);
  }

  #clearMark() {
    clearTimeout(this.#markTimer);
    for (const overlay of this.#stage.overlays) overlay.removeAttribute("data-decoded");
  }

  /**
   * @param {State} state
   * @param {Moment["phase"]} phase
   * @param {Moment["trial"]} trial
   */
  #instruction({ message, design }, phase, trial) {
    if (phase === "steady") {
      const typing = design.commands === "bursts";
      if (!message) return typing ? "Look at a key until it stops flickering" : "Look at a target to choose it";
      // The caret shows a space at the end.
      return (message.length > MESSAGE_TAIL ? `…${message.slice(-MESSAGE_TAIL)}` : message) + (typing ? "_" : "");
    }
    if (!trial) return phase === "rest" ? "Rest and blink" : "Get ready, and keep still";
    if (trial.cue === null) return "No flicker: look here and keep still";
    return `Look at “${targetName(this.#stage.stimulus.targets[trial.cue], trial.cue)}” and keep still`;
  }
}

/**
 * What covers the targets when there is nothing to look at.
 * @param {State} state
 * @param {Moment["phase"]} phase
 * @param {Moment["trial"]} trial
 * @returns {[string, string] | null}
 */
function announcement(state, phase, trial) {
  if (phase === "waiting" && state.interruption) return ["Paused", `${state.interruption} The researcher will go on from there.`];
  if (phase === "finished") return BETWEEN_RUNS.finished;
  if (phase === "waiting") return BETWEEN_RUNS[state.status] ?? BETWEEN_RUNS.waiting;
  if (state.design.stimulus) return null;
  if (trial?.kind === "eyes-closed") return ["Close your eyes", "Keep them closed until you hear two beeps."];
  if (trial) return ["Keep your eyes open", "Look here and keep still."];
  return [phase === "rest" ? "Open your eyes" : "Get ready", "Turn the sound up: beeps mark each start and end."];
}

/**
 * @param {State | null} state
 * @param {import("./link.js").Link} link
 */
function connectionSentence(state, link) {
  const unsent = link.outbox.size ? ` ${count(link.outbox.size, "trial")} will be sent when it is back.` : "";
  if (!link.online) return `The server cannot be reached; trying again.${unsent}`;
  if (!state || !link.clock.synchronised) return "Setting the clock by the server…";
  if (state.interruption) return `${state.interruption} ${state.design.guided ? "Start again to go on from there." : "The researcher will go on from there."}`;
  if (state.design.guided) return state.status === "waiting" ? "" : "The test has begun. It goes on from the first trial that no screen has shown.";
  return BEFORE_CONSENT[state.status] ?? "";
}

/**
 * @param {HTMLElement} holder
 * @param {string} name
 * @param {string | number | undefined} value
 */
function setData(holder, name, value) {
  if (value === undefined) delete holder.dataset[name];
  else if (holder.dataset[name] !== String(value)) holder.dataset[name] = String(value);
}
