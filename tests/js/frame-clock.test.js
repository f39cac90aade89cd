import assert from "node:assert/strict";
import test from "node:test";

import { FrameClock } from "../../stimulus_app/static/stimulus/frame-clock.js";

/** The true times of the frames that a screen draws, in spells of [rate, seconds]. */
function frames(spells, { dropEvery = Infinity } = {}) {
  const drawn = [];
  let time = 1234.567;
  let dropped = 0;
  for (const [rate, seconds] of spells) {
    for (let refresh = 1; refresh <= rate * seconds; refresh++) {
      time += 1000 / rate;
      if (refresh % dropEvery === dropEvery - 1) dropped += 1;
      else drawn.push(time);
    }
  }
  return { drawn, dropped };
}

/** Feed a clock rounded timestamps, and return it with the error of its time at each frame. */
function watch(drawn, rounding = 1) {
  const clock = new FrameClock();
  const errors = drawn.map((time) => {
    clock.tick(Math.floor(time / rounding) * rounding);
    return clock.time - time;
  });
  return { clock, errors };
}

const spread = (values) => Math.max(...values) - Math.min(...values);

for (const rate of [30, 59.94, 60, 90, 120, 144, 240]) {
  test(`${rate} Hz is measured through 1 ms timestamps and 2% drops, and every drop is counted`, () => {
    const { drawn, dropped } = frames([[rate, 30]], { dropEvery: 50 });
    const { clock, errors } = watch(drawn);
    assert.ok(Math.abs(clock.rate / rate - 1) < 0.003, `measured ${clock.rate}`);
    assert.equal(clock.dropped, dropped);
    assert.ok(spread(errors.slice(200)) < 0.6, "the frame time is steadier than the timestamps");
  });
}

test("59.94 Hz is told from 60 Hz", () => {
  assert.equal(watch(frames([[59.94, 10]]).drawn).clock.rate.toFixed(2), "59.94");
});

for (const [before, after] of [[60, 120], [120, 60], [60, 30], [90, 60], [60, 90], [120, 144], [144, 60]]) {
  test(`a change from ${before} to ${after} Hz keeps the time and counts as no drops`, () => {
    const { clock, errors } = watch(frames([[before, 3], [after, 4]]).drawn);
    assert.ok(Math.abs(clock.rate / after - 1) < 0.005, `measured ${clock.rate}`);
    assert.equal(clock.dropped, 0);
    assert.ok(Math.max(...errors.map(Math.abs)) < 250 / Math.min(before, after) + 1);
  });
}

for (const rate of [59.94, 60, 90, 120, 144]) {
  test(`${rate} Hz is followed through timestamps rounded to 16.67 ms`, () => {
    const { clock, errors } = watch(frames([[rate, 40]]).drawn, 16.67);
    assert.ok(Math.abs(clock.rate / rate - 1) < 0.005, `measured ${clock.rate}`);
    assert.ok(Math.max(...errors.slice(200).map(Math.abs)) < 20);
    const jolts = errors.slice(401).map((error, frame) => Math.abs(error - errors[400 + frame]));
    if (rate > 60) assert.ok(Math.max(...jolts) < 2, "frames that share a timestamp get their own times");
  });
}

test("a screen that drops a third of its frames is not taken for a slower one", () => {
  const { drawn, dropped } = frames([[60, 5]], { dropEvery: 3 });
  const { clock } = watch(drawn);
  assert.equal(Math.round(clock.rate), 60);
  assert.ok(Math.abs(clock.dropped - dropped) <= 1);
});

test("a long stall is counted in frames and leaves the rate alone", () => {
  const { drawn } = frames([[144, 6]]);
  const { clock, errors } = watch([...drawn.slice(0, 400), ...drawn.slice(700)]);
  assert.equal(clock.dropped, 300);
  assert.equal(Math.round(clock.rate), 144);
  assert.ok(Math.abs(errors.at(-1)) < 1);
});

test("timestamps that stand still or start again do not break the clock", () => {
  const clock = new FrameClock();
  for (let frame = 0; frame < 100; frame++) clock.tick(5000);
  assert.equal(clock.measured, false);
  for (let frame = 0; frame < 300; frame++) clock.tick((frame * 1000) / 90);
  assert.equal(Math.round(clock.rate), 90);
  assert.ok(Math.abs(clock.time - 299000 / 90) < 0.5);
});
