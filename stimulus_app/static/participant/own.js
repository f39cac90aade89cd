/** A participant's own data: whether their headband sends, its live signal, and their score. */

import { find, setText } from "../shared/dom.js";

/**
 * As stimulus_app/experiments/own_data.py sends it.
 * @typedef {object} Own
 * @property {string} session
 * @property {number} session_id
 * @property {number} participant_id
 * @property {boolean} simulated
 * @property {"unpaired" | "awaited" | "silent" | "no-samples" | "sending" | null} headband
 * @property {string | null} score
 * @property {import("./guide.js").Progress | null} test
 *
 * @typedef {import("../shared/live_signal.js").Signal} Signal
 * @typedef {"good" | "poor" | null} Contact
 */

/** @type {Record<string, string>} */
const TROUBLES = {
  unpaired: "No headband is paired with you, so nothing is recorded. Tell the researcher which one you wear.",
  silent: "Your headband is not sending. Check that it is switched on, and on this network.",
  "no-samples": "Your headband sends no samples, so its signal cannot be shown or checked. Set send_raw=True in its configuration, and restart it.",
};

export class OwnPanel {
  /** @type {Own | null} */
  #own = null;
  /** @type {{session: string, signal: Signal} | null} */
  #latest = null;
  #session = "";
  #card = find("#own");
  /** @type {Promise<(signal: Signal) => void> | null} */
  #draw = null;

  /** What the server last said, if that was about the present session. */
  get own() {
    return this.#own?.session === this.#session ? this.#own : null;
  }

  /** Whether the signal is in sight, and so worth the server's sending. */
  get wantsSignal() {
    return !this.#card.hidden && !document.hidden;
  }

  /** Why nothing is being recorded, if that is so. */
  get trouble() {
    return TROUBLES[this.own?.headband ?? ""] ?? null;
  }

  /** @returns {Contact} good as soon as there is a channel to decode; null while that is unknown */
  get contact() {
    const kinds = this.#signal?.channels.map(({ kind }) => kind) ?? [];
    if (kinds.includes("good") || kinds.includes("warn")) return "good";
    return kinds.includes("bad") ? "poor" : null;
  }

  get #signal() {
    return this.own?.headband === "sending" && this.#latest?.session === this.#session ? this.#latest.signal : null;
  }

  /** @param {Own} own */
  takeOwn(own) {
    this.#own = own;
    if (own.headband !== "sending") this.#latest = null;
  }

  /** @param {{session: string, signal: Signal}} message */
  takeSignal(message) {
    this.#latest = message;
    // Loaded late and apart, so that the trials depend on no chart.
    this.#draw ??= import("../shared/live_signal.js").then(({ liveSignal }) => liveSignal(find("#signal")));
    this.#draw.then((draw) => draw(message.signal), console.warn);
  }

  /** @param {string} session the present one's name */
  follow(session) {
    this.#session = session;
  }

  /**
   * @param {import("./screen.js").State} state
   * @param {"gate" | "stage" | null} place beside the warning, under the words between runs, or nowhere
   */
  show(state, place) {
    const { own } = this;
    const [title, words, tone] = own?.score ? ["Your score", own.score, ""] : ["Your signal", ...this.#words()];
    this.#card.classList.toggle("score", Boolean(own?.score));
    this.#card.hidden = !place || !(own?.score || own?.headband);
    if (place === "stage" && !this.#card.closest(".announcement")) find(".announcement").append(this.#card);
    if (place === "gate" && !this.#card.closest(".gate")) find("#warning").before(this.#card);
    setText(find("#own-title"), state.headband && !own?.score ? `${title}: ${state.headband}` : title);
    setText(find("#own-words"), words);
    find("#own-words").className = `notice ${tone}`;
    find("#signal").hidden = !this.#signal;
    for (const tag of document.querySelectorAll("[data-simulated]")) tag.toggleAttribute("hidden", !own?.simulated);
  }

  /** @returns {[string, string]} a sentence and its tone */
  #words() {
    if (this.trouble) return [this.trouble, "bad"];
    if (this.contact === "poor") return ["Contact is poor. Adjust the headband, and keep still while it settles.", "warn"];
    if (!this.contact) return ["Waiting for the headband's signal…", ""];
    const channels = this.#signal?.channels ?? [];
    const usable = channels.filter(({ kind }) => kind === "good" || kind === "warn").length;
    if (usable < channels.length) return [`Contact is good on ${usable} of ${channels.length} channels, which will do.`, "good"];
    return [channels.every(({ kind }) => kind === "good") ? "Contact is good." : "Contact is good enough.", "good"];
  }
}
