import assert from "node:assert/strict";
import { test } from "node:test";

import { connect, retryDelay } from "../../stimulus_app/static/shared/socket.js";

/** A browser whose sockets only do what the test tells them, and whose timers it advances. */
function browser(context) {
  const sockets = [];
  context.mock.timers.enable({ apis: ["setTimeout"] });
  globalThis.window = globalThis;
  globalThis.location = { protocol: "https:", host: "lab.test" };
  globalThis.WebSocket = class {
    static OPEN = 1;
    constructor(url) {
      sockets.push(Object.assign(this, { url, close() {} }));
    }
  };
  return sockets;
}

test("the wait doubles from a quarter of a second and stops growing at eight", () => {
  assert.deepEqual([0, 1, 2, 5, 2000].map((failures) => retryDelay(failures, 1)), [250, 500, 1000, 8000, 8000]);
  assert.equal(retryDelay(5, 0), 4000);
});

test("a connection that falls silent without closing is replaced", (context) => {
  const sockets = browser(context);
  const states = [];
  connect("/live", { onMessage() {}, onState: (state) => states.push(state), silenceMs: 1000 });
  sockets[0].onopen();

  context.mock.timers.tick(900);
  sockets[0].onmessage({ data: "{}" });
  context.mock.timers.tick(900);
  assert.deepEqual(states, ["connecting", "live"]);

  context.mock.timers.tick(100);
  context.mock.timers.tick(250);
  assert.equal(states.at(-1), "reconnecting");
  assert.deepEqual(sockets.map((socket) => socket.url), ["wss://lab.test/live", "wss://lab.test/live"]);
});

test("closing it while it waits to retry ends the retries", (context) => {
  const sockets = browser(context);
  const connection = connect("/live", { onMessage() {}, onState() {} });
  sockets[0].onclose();
  connection.close();

  context.mock.timers.tick(60000);
  assert.equal(sockets.length, 1);
  assert.equal(connection.send({}), false);
});
