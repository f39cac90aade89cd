import assert from "node:assert/strict";
import test from "node:test";

import { frequencySeries, nextTarget, setModulation } from "../../stimulus_app/static/editor/design.js";

const forty = () => ({ targets: frequencySeries({ count: 40, first: 8, step: 0.2, phaseStep: Math.PI / 2 }) });

test("a series has round frequencies and phases within one turn", () => {
  const { targets } = forty();
  assert.deepEqual([targets[3].frequency, targets[39].frequency], [8.6, 15.8]);
  assert.ok(Math.abs(targets[5].phase - Math.PI / 2) < 1e-12);
});

test("generated codes agree in 31 of 63 bits, as shifts of a maximal-length sequence do", () => {
  const stimulus = forty();
  setModulation(stimulus, true);
  const [first, ...others] = [...stimulus.targets, nextTarget(stimulus.targets)].map(({ code }) => [...code]);
  for (const other of others) assert.equal(other.filter((bit, index) => bit === first[index]).length, 31);
});

test("going back from codes gives distinct frequencies within one octave, and keeps the labels", () => {
  const stimulus = forty();
  stimulus.targets[2].label = "C";
  setModulation(stimulus, true);
  setModulation(stimulus, false);
  const frequencies = stimulus.targets.map(({ frequency }) => frequency);
  assert.equal(new Set(frequencies).size, 40);
  assert.ok(Math.max(...frequencies) < 2 * Math.min(...frequencies));
  assert.deepEqual([stimulus.bit_rate, stimulus.targets[2].label], [null, "C"]);
});
