/* Replaces requestAnimationFrame with a screen of any rate. Runs before the page's own scripts. */

/** Park–Miller, so that the same frames are dropped in every run. */
function randomNumbers(seed) {
  return () => (seed = (seed * 48271) % 2147483647) / 2147483647;
}

/**
 * Late timers catch up in their order, each with the clocks held at the moment when it was due. So
 * the load on the machine makes no difference to what a page shows or records.
 */
function punctualTimers() {
  const trueTimeout = window.setTimeout.bind(window);
  const [trueNow, trueDate] = [performance.now.bind(performance), Date.now];
  const timers = new Map();
  let lastId = 0;
  let held = null;

  function schedule(due, every, callback, id = ++lastId) {
    timers.set(id, { id, due, every, callback });
    trueTimeout(catchUp, Math.ceil(due - trueNow()) + 1);
    return id;
  }

  const earliest = () => [...timers.values()].reduce((first, timer) => (timer.due < first.due ? timer : first));
  // A timer that is only a little late sees the true time, which keeps a ping's round trip short.
  const isLate = (timer) => trueNow() - timer.due > 50;

  async function catchUp() {
    const until = trueNow();
    for (let next = earliest(); next.due <= until; next = earliest()) {
      held = isLate(next) ? next.due : null;
      if (next.every) schedule(next.due + next.every, next.every, next.callback, next.id);
      else timers.delete(next.id);
      try {
        next.callback();
      } catch (error) {
        window.reportError(error);
      }
      await null; // for the microtasks that it queued
    }
    held = null;
  }

  performance.now = () => held ?? trueNow();
  Date.now = () => trueDate() - (held === null ? 0 : Math.round(trueNow() - held));
  window.setTimeout = (callback, delay = 0) => schedule(performance.now() + Math.max(delay, 1), null, callback);
  window.setInterval = (callback, delay) => schedule(performance.now() + delay, delay, callback);
  window.clearTimeout = window.clearInterval = (id) => timers.delete(id);
  window.WebSocket = class extends WebSocket {
    constructor(url) {
      super(url);
      this.addEventListener("message", () => isLate(earliest()) && catchUp()); // before the page hears it
    }
  };
  return schedule;
}

window.emulateScreen = ({ rate, rounding = 1, drops = 0, seed = 1, realTime = false, vsync = 0 }) => {
  const random = randomNumbers(seed + 12345);
  let waiting = [];
  let time = 1000.37;
  window.requestAnimationFrame = (callback) => waiting.push(callback);

  /** The colour in the middle of each target, or at the given points in CSS pixels. */
  function pixels(points) {
    const canvas = document.querySelector("canvas#stimulus");
    const scale = canvas.width / canvas.clientWidth;
    const middles = [...document.querySelectorAll("[data-target]")].map((target) => {
      const { x, y, width, height } = target.getBoundingClientRect();
      return [x + width / 2, y + height / 2];
    });
    const context = canvas.getContext("2d");
    return (points ?? middles).map(([x, y]) => [...context.getImageData(x * scale, y * scale, 1, 1).data.slice(0, 3)]);
  }

  function refresh() {
    if (random() < drops) return (emulated.dropped += 1);
    const callbacks = waiting;
    waiting = [];
    for (const callback of callbacks) callback(Math.floor(time / rounding) * rounding);
  }

  const emulated = (window.emulated = {
    dropped: 0,
    /** For a screen in real time: [true Unix time, pixels] of each refresh. */
    film: [],
    /** The points that are filmed, if not the middle of every target. */
    filmed: undefined,
    pixels,
    /** Run the screen as fast as it will go. Returns [true time in seconds, pixels] of each refresh. */
    run(seconds, { rate: newRate = rate, points } = {}) {
      rate = newRate;
      return Array.from({ length: Math.round(seconds * rate) }, () => {
        time += 1000 / rate;
        refresh();
        return [time / 1000, pixels(points)];
      });
    },
    /** Let time pass with no frame drawn. */
    stall: (seconds) => (time += (Math.round(seconds * rate) * 1000) / rate),
  });

  if (!realTime) return;
  // Refreshes fall on a grid in true time.
  const origin = performance.timeOrigin;
  const period = 1000 / rate;
  time = Math.ceil((origin + performance.now()) / period) * period + vsync - origin;
  const schedule = punctualTimers();
  schedule(time, period, () => {
    refresh();
    if (document.querySelector("[data-target]")) emulated.film.push([(origin + time) / 1000, pixels(emulated.filmed)]);
    time += period;
  });
};
