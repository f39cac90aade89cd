/** A participant's screen in a session: puts the connection, the schedule and the stage together. */

import { find } from "../shared/dom.js";
import { Consent } from "../stimulus/consent.js";
import { Player } from "../stimulus/player.js";
import { showReport } from "../stimulus/readout.js";
import { Stage } from "../stimulus/stage.js";
import { Beeper } from "./beeper.js";
import { Guide } from "./guide.js";
import { Link } from "./link.js";
import { OwnPanel } from "./own.js";
import { Runner } from "./runner.js";
import { keep, kept } from "./storage.js";
import { View } from "./view.js";

/**
 * @typedef {object} State as the server sends it
 * @property {string} session
 * @property {string} participant
 * @property {string | null} headband
 * @property {import("../editor/design.js").Design} design
 * @property {"waiting" | "running" | "paused" | "finished" | "stopped"} status
 * @property {string | null} interruption why it is paused, if not by the researcher
 * @property {number} total
 * @property {import("./schedule.js").Run | null} run
 * @property {string} message
 * @property {number | null} speed letters a minute
 * @property {string | null} problem what to fix, while the signal cannot be used
 * @property {number | null} burst when the next burst begins, if free use goes in bursts
 *
 * @typedef {object} Feedback
 * @property {number} run
 * @property {number | null} index the trial; null in free use
 * @property {number | null} target null when the decoder is not sure
 * @property {boolean | null} correct
 * @property {string | null} message
 * @property {number | null} speed
 * @property {string | null} problem
 * @property {number | null} burst
 * @property {boolean} beat whether this ends a group of paced decisions
 */

const STATUS_EVERY_MS = 5000;
const SECOND_BEEP_AFTER = 0.2;
/** Closed eyes depend on the tones, whatever volume the design gives its feedback. */
const LEAST_EYES_VOLUME = 0.3;

const key = location.hash.slice(1);
/** @type {State | null} */
let state = null;
/** @type {Feedback | null} a result that waits for the flicker to end */
let withheld = null;
/** @type {number | undefined} the trial that flickered last */
let lastShown;
/** Whether the server has been told of the present consent. */
let saidReady = false;

const stage = new Stage(find("#stimulus", HTMLCanvasElement));
const player = new Player(stage, refresh);
const view = new View(stage);
const beeper = new Beeper();
const consent = new Consent({
  onGive() {
    if (player.refuses) return consent.withdraw("display");
    if (!state || state.design.feedback.beep || !state.design.stimulus) beeper.unlock();
    refresh();
  },
  onWithdraw(reason) {
    player.stop(reason);
    saidReady = false;
    queueMicrotask(refresh);
  },
});
const link = new Link(key, { onMessage, onChange: refresh, onSleep: () => consent.withdraw("hidden") });
const runner = new Runner({ stage, player, consent, link, onMoment });
const panel = new OwnPanel();
const guide = new Guide(link, refresh);

setInterval(refresh, STATUS_EVERY_MS);
document.addEventListener("visibilitychange", refresh);
addEventListener("hashchange", () => location.reload());

/** @param {any} message */
function onMessage(message) {
  if (message.type === "state") onState(message);
  else if (message.type === "feedback") onFeedback(message);
  else if (message.type === "refused") onRefusal(message.error);
  else if (message.type === "picture") guide.takePicture(message);
  else if (message.type === "own") onOwn(message);
  else if (message.type === "signal") onSignal(message);
}

/** @param {import("./own.js").Own} own */
function onOwn(own) {
  panel.takeOwn(own);
  refresh();
}

/** @param {Parameters<OwnPanel["takeSignal"]>[0]} message */
function onSignal(message) {
  if (!panel.wantsSignal) return;
  const before = panel.contact;
  panel.takeSignal(message);
  if (panel.contact === before) showOwn();
  else refresh();
}

/** @param {State} next */
function onState(next) {
  const isNewSession = next.session !== state?.session;
  // Consent was to the flicker of the last session, not to this one's.
  if (isNewSession && state) consent.withdraw("stopped");
  if (isNewSession) lastShown = undefined;
  // A guided test has no researcher to resume it, and must not start to flicker unasked.
  if (next.design.guided && next.interruption && !state?.interruption) consent.withdraw("stopped");
  if (isNewSession) player.load(next.design.stimulus);
  // Putting a headband on takes longer than a phone waits before it locks.
  if (isNewSession && next.design.guided && next.status === "waiting") consent.awake.hold();
  // The last trial's result may come just before the word that the run has finished, or just after.
  if (isNewSession || (next.run?.number !== state?.run?.number && next.status !== "finished")) {
    view.forgetResult();
    withheld = null;
  }
  state = next;
  runner.expectBurst(next.burst, next.design.flicker);
  runner.follow(next.run, next.status === "stopped" ? "stopped" : "paused");
  refresh();
}

/** @param {Feedback} result */
function onFeedback(result) {
  if (!state) return;
  state.problem = result.problem;
  if (result.message !== null) Object.assign(state, { message: result.message, speed: result.speed });
  if (result.index === null && result.run === state.run?.number) runner.expectBurst(result.burst, state.design.flicker);
  view.showMoment(state, runner.moment, link.outbox.size);
  if (!consent.given || !state.design.stimulus) return;
  if (state.design.feedback.mark && result.index !== null) view.showResult(result.index, result.target, result.problem !== null);
  // A mark during a trial's flicker would draw the eyes away.
  if (runner.moment.phase === "flicker") withheld = result;
  else markAndBeep(result);
}

/** @param {Feedback} result */
function markAndBeep({ index, target, correct, beat }) {
  if (!state || !consent.given) return;
  const { feedback, commands } = state.design;
  const steady = runner.moment.phase === "steady";
  // In free use, a cued trial's result would pass for a choice.
  if (steady && index !== null) return;
  if (feedback.mark && target !== null) view.mark(target, correct, index === lastShown ? null : index);
  const due = steady && commands === "paced" ? beat : target !== null;
  if (feedback.beep && !feedback.interval && due) beeper.beep(feedback);
}

/** @param {string} reason */
function onRefusal(reason) {
  state = null;
  consent.withdraw("stopped");
  for (const [name, value] of kept("joined:")) if (value.key === key) keep(name, null);
  view.showRefusal(reason);
}

/**
 * @param {import("./schedule.js").Moment} moment
 * @param {import("./schedule.js").Moment} previous
 */
function onMoment(moment, previous) {
  if (!state) return;
  showOwn();
  view.showMoment(state, moment, link.outbox.size);
  keepMetronome();
  if (moment.phase === "flicker") {
    lastShown = moment.trial?.index;
  } else if (withheld) {
    markAndBeep(withheld);
    withheld = null;
  }
  if (state.design.stimulus || !consent.given) return;
  const tone = { ...state.design.feedback, volume: Math.max(state.design.feedback.volume, LEAST_EYES_VOLUME) };
  if (moment.phase === "flicker" || previous.phase === "flicker") beeper.beep(tone);
  if (previous.phase === "flicker") beeper.beep(tone, SECOND_BEEP_AFTER);
}

function keepMetronome() {
  const running = state?.run && consent.given && link.clock.synchronised && runner.moment.phase !== "finished";
  if (!running || !state?.run || !state.design.feedback.beep || !state.design.feedback.interval) {
    return beeper.stopMetronome();
  }
  const { feedback } = state.design;
  beeper.startMetronome(feedback, link.clock.toLocal(state.run.start), 1000 * feedback.interval);
}

/** The signal is for before the trials, and the score and the answer for after them. */
function showOwn() {
  if (!state) return;
  const between = runner.moment.phase === "waiting" || runner.moment.phase === "finished";
  const ended = guide.over || guide.progress?.enough;
  panel.show(state, ended ? null : !consent.given ? "gate" : between ? "stage" : null);
  guide.show(state, panel, consent.given);
  view.trouble = panel.trouble;
  view.guidance = (between && state.status !== "paused") || (ended && !runner.playing) ? guide.announcement : null;
}

/** Someone who is alone in a session sets its pace. The server ignores what is not due. */
function steer() {
  if (!state || !link.online || link.outbox.size) return;
  const ready = consent.given && guide.open && link.clock.synchronised && player.clock.measured && !player.refuses;
  if (guide.progress?.enough) {
    // Only the screen that shows the trials knows that it is between two of them.
    const mayStop = consent.given || lastShown !== undefined ? !runner.playing : state.status !== "running";
    if (mayStop && state.status !== "stopped") link.send({ type: "enough" });
  } else if (ready && (!saidReady || (guide.active && state.status === "waiting"))) {
    link.send({ type: "ready" });
    saidReady = true;
  }
}

/** Bring the schedule, the page and the researcher's view of this screen up to date. */
function refresh() {
  if (state) {
    panel.follow(state.session);
    guide.follow(state, panel);
  }
  if (guide.over && !runner.playing) consent.withdraw("stopped");
  runner.closed = Boolean(guide.progress?.enough);
  runner.update();
  keepMetronome();
  const report = player.report();
  showReport(report);
  view.showConnection(state, link);
  if (!state) return;
  showOwn();
  view.showMoment(state, runner.moment, link.outbox.size);
  steer();
  const clockError = link.clock.synchronised ? link.clock.error(performance.now()) : null;
  const status = { consent: consent.given, hidden: document.hidden, clock_error: clockError, signal: panel.wantsSignal };
  link.send({ type: "status", ...status, ...report });
}
