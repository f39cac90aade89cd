/** Where a run stands at a given moment. Times are Unix seconds on the server's clock. */

/**
 * @typedef {object} Trial
 * @property {number} index
 * @property {number} cue_at
 * @property {number} onset
 * @property {number} duration
 * @property {"target" | "blank" | "eyes-open" | "eyes-closed"} kind
 * @property {number | null} cue
 * @property {number[]} positions
 *
 * @typedef {{number: number, start: number, steady: boolean, trials: Trial[]}} Run
 * @typedef {"waiting" | "ready" | "cue" | "flicker" | "rest" | "steady" | "finished"} Phase
 * @typedef {{phase: Phase, trial: Trial | null, until: number}} Moment
 */

/** A trial is handed to the frame loop at least this early, even if the design has no cue time. */
const PREPARATION = 0.25;
/** Someone who comes in during a cue needs this long to find the target. */
const TIME_TO_LOOK = 0.7;

/**
 * @param {Run} run
 * @param {number} now
 * @returns {Moment}
 */
export function momentAt(run, now) {
  if (run.steady) {
    const from = run.start - PREPARATION;
    return now < from ? { phase: "ready", trial: null, until: from } : { phase: "steady", trial: null, until: Infinity };
  }
  const trial = run.trials.find(({ onset, duration }) => now < onset + duration);
  if (!trial) return { phase: "finished", trial: null, until: Infinity };
  if (now >= trial.onset) return { phase: "flicker", trial, until: trial.onset + trial.duration };
  if (now >= cueTime(trial)) return { phase: "cue", trial, until: trial.onset };
  return { phase: trial === run.trials[0] ? "ready" : "rest", trial: null, until: cueTime(trial) };
}

/**
 * Whether a screen that has been ready since some time can take part in a trial.
 * @param {Trial} trial
 * @param {number} readySince
 */
export function canJoin(trial, readySince) {
  return readySince <= Math.max(cueTime(trial), trial.onset - TIME_TO_LOOK);
}

/** @param {Trial} trial */
function cueTime(trial) {
  return Math.min(trial.cue_at, trial.onset - PREPARATION);
}
