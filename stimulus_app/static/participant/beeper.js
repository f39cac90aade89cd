/** Short tones. They are played by the audio thread, so they cost the frame loop nothing. */

const LENGTH = 0.12;
/** Fading in and out for this long keeps a tone from clicking. */
const FADE = 0.008;
/** A beat is handed to the audio thread this early, so that a late timer does not move it. */
const LOOK_AHEAD_MS = 100;

/** @typedef {{pitch: number, volume: number}} Tone in Hz, and from 0 to 1 */

export class Beeper {
  /** @type {AudioContext | null} */
  #audio = null;
  #timer = 0;
  #lastBeat = -Infinity;

  /** Must be called inside a tap: browsers start no sound without one. */
  unlock() {
    this.#audio ??= new AudioContext();
    this.#audio.resume().catch((error) => console.warn("This browser will not play the beeps.", error));
  }

  /**
   * @param {Tone} tone
   * @param {number} [delay] in seconds
   */
  beep({ pitch, volume }, delay = 0) {
    const audio = this.#audio;
    if (audio?.state !== "running") return;
    const start = audio.currentTime + delay;
    const loudness = new GainNode(audio, { gain: 0 });
    loudness.gain
      .setValueAtTime(0, start)
      .linearRampToValueAtTime(volume, start + FADE)
      .setValueAtTime(volume, start + LENGTH - FADE)
      .linearRampToValueAtTime(0, start + LENGTH);
    const oscillator = new OscillatorNode(audio, { frequency: pitch });
    oscillator.connect(loudness).connect(audio.destination);
    oscillator.start(start);
    oscillator.stop(start + LENGTH);
  }

  /**
   * Beep at every interval after an origin, until `stopMetronome`.
   * @param {Tone} tone
   * @param {number} origin in milliseconds of `performance.now()`
   * @param {number} interval in milliseconds
   */
  startMetronome(tone, origin, interval) {
    this.stopMetronome();
    const earliest = Math.max(origin, performance.now(), this.#lastBeat + interval / 2);
    const next = origin + interval * Math.ceil((earliest - origin) / interval);
    this.#timer = window.setTimeout(
      () => {
        this.beep(tone, Math.max(0, next - performance.now()) / 1000);
        this.#lastBeat = next;
        this.startMetronome(tone, origin, interval);
      },
      next - LOOK_AHEAD_MS - performance.now(),
    );
  }

  stopMetronome() {
    clearTimeout(this.#timer);
  }
}
