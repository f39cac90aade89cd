/** What a screen can show, and what to tell someone whose screen falls short. */

/** @typedef {Pick<import("./waveforms.js").Stimulus, "targets" | "bit_rate">} Flicker */

/** A measured rate may be this far off: 60.2 Hz must not pass 30 Hz, nor 59.94 Hz fail 60 bits a second. */
const MEASURING_ERROR = 0.005;
const TOO_MANY_DROPPED = 0.05;
const ENOUGH_FRAMES = 100;

/**
 * The lowest measured refresh rate, in Hz, at which a stimulus is shown.
 * @param {Flicker} stimulus
 */
export function rateNeeded(stimulus) {
  if (stimulus.bit_rate) return stimulus.bit_rate * (1 - MEASURING_ERROR);
  return 2 * Math.max(0, ...stimulus.targets.map((target) => target.frequency ?? 0)) * (1 + MEASURING_ERROR);
}

/**
 * Why a screen cannot show a stimulus, or null when it can.
 * @param {Flicker} stimulus
 * @param {number} rate the measured refresh rate, in Hz
 */
export function refusal(stimulus, rate) {
  if (rate >= rateNeeded(stimulus)) return null;
  const remedy = rate < 45 ? "Turn off Low Power Mode or the battery saver" : "Use a faster screen";
  const screen = `This screen refreshes at ${Math.round(rate)} Hz, so it cannot show`;
  if (stimulus.bit_rate) {
    return `${screen} ${stimulus.bit_rate} bits a second: each bit needs a frame. ${remedy}, or lower the bit rate.`;
  }
  const tooFast = stimulus.targets
    .filter((target) => rate < rateNeeded({ targets: [target], bit_rate: null }))
    .map((target) => target.frequency ?? 0);
  const named = tooFast.length > 4 ? `${Math.min(...tooFast)} Hz and above` : `${tooFast.join(", ")} Hz`;
  return `${screen} ${named}: a target must be below half the refresh rate. ${remedy}, or lower the frequency.`;
}

/**
 * What makes the timing doubtful on a screen that can show the stimulus, or null.
 * @param {{frames: number, dropped: number, coarseness: number}} timing
 */
export function doubt({ frames, dropped, coarseness }) {
  const share = dropped / (frames + dropped);
  if (frames >= ENOUGH_FRAMES && share > TOO_MANY_DROPPED) {
    return `This screen is dropping ${Math.round(100 * share)}% of its frames. Close other apps and tabs.`;
  }
  if (coarseness) {
    return (
      `This browser rounds its clock to ${Math.round(coarseness)} ms, so dropped frames can go unseen. ` +
      "Turn off its fingerprinting protection for this site."
    );
  }
  return null;
}
