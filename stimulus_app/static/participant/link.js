/** A participant's connection: says hello, keeps the clocks together, and delivers trial records. */

import { connect } from "../shared/socket.js";
import { Outbox } from "./outbox.js";
import { ServerClock } from "./server-clock.js";

/** Pings follow each other closely until there are this many trips, and then go on slowly. */
const QUICK_TRIPS = 32;
const QUICK_PAUSE_MS = 25;
const PING_EVERY_MS = 2000;
const SILENCE_MS = 7000;
const RESEND_EVERY_MS = 5000;
/** If the wall clock gains this much on `performance.now()`, the device has been asleep. */
const SLEEP_MS = 250;
const SLEEP_CHECK_EVERY_MS = 250;

export class Link {
  clock = new ServerClock();
  online = false;
  outbox;

  #socket;
  #handlers;
  #pingTimer = 0;
  #wallLead = Date.now() - performance.now();

  /**
   * @param {string} key the participant's secret
   * @param {object} handlers
   * @param {(message: any) => void} handlers.onMessage for "state", "feedback" and "refused"
   * @param {() => void} handlers.onChange the connection, the synchronisation or the outbox changed
   * @param {() => void} handlers.onSleep runs before the clock is forgotten
   */
  constructor(key, handlers) {
    this.#handlers = handlers;
    this.outbox = new Outbox(key);
    this.#socket = connect("/api/v1/screen", {
      silenceMs: SILENCE_MS,
      onMessage: (message) => this.#receive(message),
      onOpen: () => {
        this.send({ type: "hello", key });
        this.#ping();
        this.#sendOldest();
      },
      onState: (state) => {
        this.online = state === "live";
        setTimeout(handlers.onChange);
      },
    });
    setInterval(() => this.#sendOldest(), RESEND_EVERY_MS);
    setInterval(() => this.checkForSleep(), SLEEP_CHECK_EVERY_MS);
    document.addEventListener("visibilitychange", () => document.hidden || this.#synchroniseAgain());
  }

  /** @param {object} message dropped while offline */
  send(message) {
    this.#socket.send(message);
  }

  /** @param {import("./outbox.js").TrialRecord} record kept, and sent until the server has it */
  deliver(record) {
    this.outbox.add(record);
    if (this.outbox.size === 1) this.#sendOldest();
  }

  /** Whether the device has slept since the last check. If so, the clocks are synchronised again. */
  checkForSleep() {
    const before = this.#wallLead;
    this.#wallLead = Date.now() - performance.now();
    if (this.#wallLead - before < SLEEP_MS) return false;
    this.#handlers.onSleep();
    this.#synchroniseAgain();
    return true;
  }

  /** @param {any} message */
  #receive(message) {
    if (message.type === "pong") this.#addTrip(message.sent, message.time);
    else if (message.type === "ack" || message.type === "rejected") this.#settle(message);
    else this.#handlers.onMessage(message);
    if (message.type === "refused") this.#socket.close();
  }

  /** @param {{run: number, index: number, error?: string}} answer */
  #settle(answer) {
    if (answer.error) console.warn(`The server refused the record of trial ${answer.index + 1}: ${answer.error}`);
    if (this.outbox.remove(answer)) this.#sendOldest();
    this.#handlers.onChange();
  }

  /** One record at a time, so that a long backlog neither floods the server nor delays pings. */
  #sendOldest() {
    const record = this.outbox.oldest();
    if (record) this.send({ type: "trial", ...record });
  }

  #synchroniseAgain() {
    this.clock.forget(performance.now());
    this.#ping();
    this.#handlers.onChange();
  }

  #ping() {
    this.send({ type: "ping", sent: performance.now() });
    this.#pingAfter(PING_EVERY_MS);
  }

  /** @param {number} delay in milliseconds */
  #pingAfter(delay) {
    clearTimeout(this.#pingTimer);
    this.#pingTimer = window.setTimeout(() => this.#ping(), delay);
  }

  /**
   * @param {number} sent
   * @param {number} serverTime
   */
  #addTrip(sent, serverTime) {
    const wasSynchronised = this.clock.synchronised;
    this.clock.addTrip(sent, serverTime, performance.now());
    if (this.clock.trips < QUICK_TRIPS) this.#pingAfter(QUICK_PAUSE_MS);
    if (this.clock.synchronised !== wasSynchronised) this.#handlers.onChange();
  }
}
