/**
 * The server's clock, as seen from this screen. Local times are milliseconds of `performance.now()`;
 * server times are Unix seconds.
 *
 * The server read its clock after a ping left and before its pong came back, so every round trip
 * bounds the offset on both sides. Keeping the tightest bounds takes the fastest trip in each
 * direction, and gives an uncertainty that assumes nothing about the network.
 */

/** Two quartz clocks part by no more than this share of the time that passes. */
const DRIFT = 1e-4;
/** Safari and Firefox round `performance.now()` to this many milliseconds. */
const ROUNDING = 1;
const TRIPS_NEEDED = 8;

export class ServerClock {
  /** Round trips since the last `forget`. */
  trips = 0;

  #least = -Infinity;
  #most = Infinity;
  #boundedAt = 0;
  #forgotAt = -Infinity;

  get synchronised() {
    return this.trips >= TRIPS_NEEDED;
  }

  /**
   * Start again, because the local clock may have stood still.
   * @param {number} now local
   */
  forget(now) {
    this.trips = 0;
    this.#least = -Infinity;
    this.#most = Infinity;
    this.#forgotAt = now;
  }

  /**
   * @param {number} sent local
   * @param {number} serverTime
   * @param {number} received local
   */
  addTrip(sent, serverTime, received) {
    if (sent < this.#forgotAt) return;
    const least = 1000 * serverTime - received - ROUNDING;
    const most = 1000 * serverTime - sent + ROUNDING;
    const drift = DRIFT * (received - this.#boundedAt);
    this.#least = Math.max(this.#least - drift, least);
    this.#most = Math.min(this.#most + drift, most);
    this.#boundedAt = received;
    this.trips += 1;
    if (this.#least > this.#most) {
      // No offset fits both the old trips and this one: one of the clocks was set.
      this.#least = least;
      this.#most = most;
      this.trips = 1;
    }
  }

  /** @param {number} local */
  toServer(local) {
    return (local + (this.#least + this.#most) / 2) / 1000;
  }

  /** @param {number} serverTime */
  toLocal(serverTime) {
    return 1000 * serverTime - (this.#least + this.#most) / 2;
  }

  /**
   * The most by which a conversion can be wrong, in seconds.
   * @param {number} local
   */
  error(local) {
    return ((this.#most - this.#least) / 2 + DRIFT * Math.abs(local - this.#boundedAt)) / 1000;
  }
}
