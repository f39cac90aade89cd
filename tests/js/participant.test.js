import assert from "node:assert/strict";
import test from "node:test";

import { canJoin, momentAt } from "../../stimulus_app/static/participant/schedule.js";
import { ServerClock } from "../../stimulus_app/static/participant/server-clock.js";

const EPOCH = 1.8e9;

/** Ping over a network with the given [out, back] delays; the server's clock is `serverAt(local)`. */
function ping(clock, delays, { from = 0, every = 100, serverAt = (local) => EPOCH + local / 1000 } = {}) {
  delays.forEach(([out, back], trip) => {
    const sent = from + trip * every;
    clock.addTrip(sent, serverAt(sent + out), sent + out + back);
  });
}

const steady = (trips) => Array(trips).fill([2, 2]);

test("the fastest trip each way sets the clock, however slow the rest were", () => {
  const clock = new ServerClock();
  ping(clock, [[80, 5], [60, 2], [2, 70], ...Array(7).fill([50, 9])]);
  assert.ok(clock.synchronised);
  assert.ok(Math.abs(clock.toServer(1000) - (EPOCH + 1)) < 0.0001);
  assert.ok(Math.abs(clock.toLocal(EPOCH + 1) - 1000) < 0.1);
  assert.ok(clock.error(1000) < 0.0035);
});

test("the stated error covers the truth on a lopsided network with a drifting clock", () => {
  const clock = new ServerClock();
  const serverAt = (local) => EPOCH + (local / 1000) * (1 + 80e-6);
  ping(clock, Array(1800).fill([30, 1]), { every: 2000, serverAt });
  for (const local of [3.6e6, 4.2e6]) {
    assert.ok(Math.abs(clock.toServer(local) - serverAt(local)) <= clock.error(local));
  }
  assert.ok(clock.error(3.6e6) < 0.018);
});

test("after a sleep nothing from before it is believed, not even a late pong", () => {
  const clock = new ServerClock();
  ping(clock, steady(10));
  clock.forget(2000);
  clock.addTrip(1990, EPOCH + 1.991, 2001);
  assert.equal(clock.trips, 0);
  ping(clock, steady(10), { from: 2010, serverAt: (local) => EPOCH + 600 + local / 1000 });
  assert.ok(Math.abs(clock.toServer(3000) - (EPOCH + 603)) < 0.0001);
});

test("a server whose clock is set makes the screen synchronise again", () => {
  const clock = new ServerClock();
  const serverAt = (local) => EPOCH - 5 + local / 1000;
  ping(clock, steady(10));
  ping(clock, steady(1), { from: 2000, serverAt });
  assert.equal(clock.synchronised, false);
  ping(clock, steady(10), { from: 2100, serverAt });
  assert.ok(Math.abs(clock.toServer(5000) - EPOCH) < 0.0001);
});

const trials = [
  { index: 0, cue_at: 10, onset: 12, duration: 4 },
  { index: 1, cue_at: 17, onset: 19, duration: 4 },
];

test("a run goes through cue, flicker and rest, and finishes by itself", () => {
  const moments = [9, 10, 12, 16, 17.5, 22.9, 23].map((now) => momentAt({ trials }, now));
  assert.deepEqual(
    moments.map(({ phase, until }) => `${phase} ${until}`),
    ["ready 10", "cue 12", "flicker 16", "rest 17", "cue 19", "flicker 23", "finished Infinity"],
  );
});

test("a trial with no cue time is still prepared before its onset", () => {
  assert.equal(momentAt({ trials: [{ cue_at: 12, onset: 12, duration: 1 }] }, 11.9).phase, "cue");
});

test("a screen joins a trial only with time to find the target", () => {
  assert.deepEqual([5, 11, 11.8, 13].map((since) => canJoin(trials[0], since)), [true, true, false, false]);
});
