/** Trial records that the server has not yet acknowledged. They outlive the page. */

import { keep, kept } from "./storage.js";

/**
 * Times are in seconds, `onset` on the server's clock.
 * @typedef {object} TrialRecord
 * @property {number} run
 * @property {number} index
 * @property {number} onset
 * @property {number} duration
 * @property {number} clock_error
 * @property {number} refresh_rate
 * @property {number} frames
 * @property {number} dropped
 * @property {number[]} frame_log milliseconds after the onset
 * @property {string | null} interrupted
 *
 * @typedef {{run: number, index: number}} TrialId
 */

export class Outbox {
  #prefix;
  /** @type {Map<string, TrialRecord>} */
  #records;

  /** @param {string} key the participant's */
  constructor(key) {
    this.#prefix = `trial:${key}:`;
    this.#records = new Map([...kept(this.#prefix)].sort(([, one], [, other]) => one.onset - other.onset));
  }

  get size() {
    return this.#records.size;
  }

  /** @returns {TrialRecord | undefined} */
  oldest() {
    return this.#records.values().next().value;
  }

  /** @param {TrialRecord} record */
  add(record) {
    this.#records.set(this.#name(record), record);
    keep(this.#name(record), record);
  }

  /**
   * Leave a record for the next page to send, in case this one dies before `add` or `remove`.
   * @param {TrialRecord} record
   */
  leaveInCaseOfCrash(record) {
    keep(this.#name(record), record);
  }

  /**
   * @param {TrialId} trial
   * @returns {boolean} whether it was waiting
   */
  remove(trial) {
    keep(this.#name(trial), null);
    return this.#records.delete(this.#name(trial));
  }

  /** @param {TrialId} trial */
  #name({ run, index }) {
    return `${this.#prefix}${run}:${index}`;
  }
}
