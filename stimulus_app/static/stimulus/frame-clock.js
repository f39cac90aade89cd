/**
 * Turns `requestAnimationFrame` timestamps into a refresh rate, a steady frame time and a count of
 * dropped frames. All times are in milliseconds. `tick` builds no arrays or objects.
 */

/** How many recent intervals decide the rate: under a second's worth, so that a change is soon seen. */
const WINDOW = 48;
const MEASURED_AFTER = 20;
/** The share of its error by which the frame time moves towards each timestamp. */
const GAIN = 0.1;
/** How far the recent rate must be from the long-run rate to count as a change of rate. */
const CHANGE = 0.02;
const CHANGE_WHEN_COARSE = 0.08;

export class FrameClock {
  /** When the current frame began: its timestamp, less the browser's rounding. */
  time = NaN;
  /** The time from one refresh to the next. */
  period = NaN;
  /** Frames drawn and missed since `resetCounts`. */
  frames = 0;
  dropped = 0;
  /** The step of timestamps that are too coarse to tell frames apart, or 0 when they are fine. */
  coarseness = 0;

  #last = NaN;
  #seen = 0;
  #intervals = new Float64Array(WINDOW).fill(Infinity);
  #sorted = new Float64Array(WINDOW);
  #missed = new Float64Array(WINDOW);
  #longRunTime = 0;
  #longRunFrames = 0;

  get measured() {
    return this.#seen >= MEASURED_AFTER && this.period > 0;
  }

  /** Refreshes a second. */
  get rate() {
    return 1000 / this.period;
  }

  resetCounts() {
    this.frames = 0;
    this.dropped = 0;
    this.#missed.fill(0);
  }

  /** @param {number} timestamp */
  tick(timestamp) {
    const interval = timestamp - this.#last;
    this.#last = timestamp;
    this.frames += 1;
    if (!(interval >= 0)) {
      this.time = timestamp;
      return;
    }
    const slot = this.#seen++ % WINDOW;
    this.#intervals[slot] = interval;
    this.#missed[slot] = 0;
    this.#estimatePeriod(interval);
    this.#missed[slot] = this.#advance(timestamp, interval) - 1;
    this.dropped += this.#missed[slot];
    this.#forgiveSlowerRate();
  }

  /**
   * Move on by as many refreshes as the timestamp shows, and return that number. The frame time
   * never strays far from the timestamp, so no mistake here can become a lasting phase error.
   * @param {number} timestamp
   * @param {number} interval
   */
  #advance(timestamp, interval) {
    const elapsed = this.coarseness ? timestamp - this.time - this.coarseness / 2 : interval;
    const refreshes = Math.max(1, Math.round(elapsed / this.period) || 1);
    const expected = this.time + refreshes * this.period;
    const error = timestamp - expected;
    const isRounding = Math.abs(error) <= (this.coarseness || this.period / 4);
    this.time = isRounding ? expected + GAIN * error : timestamp;
    return refreshes;
  }

  /** @param {number} interval the newest */
  #estimatePeriod(interval) {
    const count = Math.min(this.#seen, WINDOW);
    this.#sorted.set(this.#intervals);
    this.#sorted.sort();
    let repeats = 0;
    while (repeats < count && this.#sorted[repeats] === 0) repeats += 1;
    if (repeats === count) return;
    // Dropping a frame only lengthens an interval, so the lower quartile is a single refresh
    // even on a screen that drops every other frame.
    const quartile = this.#sorted[repeats + ((count - repeats) >> 2)];
    this.coarseness = repeats ? quartile : 0;
    const recent = this.#refine(this.#refine(quartile));

    const change = Math.abs(this.#longRunTime / this.#longRunFrames / recent - 1);
    if (this.#longRunFrames >= WINDOW && change > (repeats ? CHANGE_WHEN_COARSE : CHANGE)) {
      this.#longRunTime = this.#longRunFrames = 0;
    }
    const refreshes = this.#refreshesIn(interval, recent);
    if (refreshes && this.#seen >= MEASURED_AFTER) {
      this.#longRunTime += interval;
      this.#longRunFrames += refreshes;
    }
    this.period = this.#longRunFrames >= WINDOW ? this.#longRunTime / this.#longRunFrames : recent;
  }

  /** @param {number} period roughly */
  #refine(period) {
    let time = 0;
    let refreshes = 0;
    for (let slot = 0; slot < WINDOW; slot++) {
      const spanned = this.#refreshesIn(this.#intervals[slot], period);
      if (spanned) time += this.#intervals[slot];
      refreshes += spanned;
    }
    return refreshes ? time / refreshes : period;
  }

  /**
   * How many refreshes an interval spans, or 0 when that is in doubt.
   * A coarse clock shows one refresh as 0, 1 or 2 of its steps.
   * @param {number} interval
   * @param {number} period
   */
  #refreshesIn(interval, period) {
    if (this.coarseness) return interval <= 2.5 * this.coarseness ? 1 : 0;
    const refreshes = Math.round(interval / period);
    const isShortDrop = refreshes <= 3 && Math.abs(interval / period - refreshes) < 0.25;
    return refreshes === 1 || isShortDrop ? refreshes : 0;
  }

  /** A fall in the rate looks like dropped frames until it is recognised: take those back. */
  #forgiveSlowerRate() {
    for (let slot = 0; slot < WINDOW; slot++) {
      const atMost = Math.max(0, Math.round(this.#intervals[slot] / this.period) - 1);
      if (this.#missed[slot] > atMost) {
        this.dropped -= this.#missed[slot] - atMost;
        this.#missed[slot] = atMost;
      }
    }
  }
}
