import assert from "node:assert/strict";
import { test } from "node:test";

import { wallPath } from "../../stimulus_app/static/crowd/maze.js";
import { sceneAt } from "../../stimulus_app/static/crowd/scene.js";

test("a wall is drawn wherever two neighbours have no passage", () => {
  const passages = [[[0, 0], [0, 1]], [[0, 0], [1, 0]], [[1, 0], [1, 1]]];
  assert.equal(wallPath({ columns: 2, rows: 2, goal: [1, 0], passages }), "M0 0H2V2H0ZM1 1v1");
});

test("the projector goes from the last move through the countdown to the count", () => {
  const last = { closes: 98, outcome: "wall", direction: "left" };
  const game = { status: "running", round_seconds: 6, round: { opens: 100, closes: 106 }, last };
  assert.equal(sceneAt(game, 99).headline, "A wall blocks left");
  assert.deepEqual([sceneAt(game, 103).seconds, sceneAt(game, 103).remaining], [3, 0.5]);
  assert.equal(sceneAt(game, 106.5).headline, "Counting…");
  assert.equal(sceneAt(game, 120).headline, "Waiting for the server");
  assert.equal(sceneAt({ ...game, last: { ...last, closes: 40 } }, 99).headline, "Get ready");
});
