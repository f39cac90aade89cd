import assert from "node:assert/strict";
import { test } from "node:test";

import { amplitudes } from "../../stimulus_app/static/shared/format.js";

test("an axis of samples stays short and distinct in any unit and on any offset", () => {
  assert.deepEqual(amplitudes([-50, 0, 50]), ["-50", "0", "50"]);
  assert.deepEqual(amplitudes([1600, 1800]), ["1600", "1800"]);
  assert.deepEqual(amplitudes([-0.00002, 0, 0.00002]), ["-2e-5", "0", "2e-5"]);
  assert.deepEqual(amplitudes([8000000, 8000020, 8000040]), ["8e6", "+20", "+40"]);
});
