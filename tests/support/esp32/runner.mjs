// Real MicroPython, driven by one JSON request a line on standard input (see ../board.py).
import net from "node:net";
import process from "node:process";
import { Buffer } from "node:buffer";
import { createInterface } from "node:readline";
import { setImmediate } from "node:timers/promises";
import { clearTimeout, setTimeout } from "node:timers";
import { loadMicroPython } from "@micropython/micropython-webassembly-pyscript/micropython.mjs";

const POLLIN = 1;
const POLLOUT = 4;
const POLLHUP = 16;
// The board's clock all but stands still while the other side thinks, so a loaded machine
// does not look like a time-out.
const PATIENCE_MS = 25;

const sockets = new Map();
let opened = 0;
let waiting = false;
let wake = () => {};
let printed = [];

const tcp = {
  connect(port) {
    const socket = net.connect({ host: "127.0.0.1", port, noDelay: true });
    const state = { socket, received: Buffer.alloc(0), open: false, ended: false, failed: false };
    socket.on("connect", () => (state.open = true));
    socket.on("data", (data) => (state.received = Buffer.concat([state.received, data])));
    socket.on("end", () => (state.ended = true));
    socket.on("error", () => (state.failed = true));
    for (const event of ["connect", "data", "end", "error"]) socket.on(event, () => wake());
    sockets.set(++opened, state);
    return opened;
  },
  poll(number, wanted) {
    const { received, open, ended, failed } = sockets.get(number);
    const ready = (received.length || ended ? POLLIN : 0) | (open ? POLLOUT : 0);
    const events = (ready & wanted) | (failed ? POLLHUP : 0);
    waiting ||= !events;
    return events;
  },
  write(number, hex) {
    const { socket, failed } = sockets.get(number);
    if (!failed) socket.write(Buffer.from(hex, "hex"));
    return !failed;
  },
  read(number, most) {
    const state = sockets.get(number);
    const taken = state.received.subarray(0, most);
    state.received = state.received.subarray(most);
    return state.failed && !taken.length ? "reset" : taken.toString("hex");
  },
  close(number) {
    sockets.get(number)?.socket.destroy();
    sockets.delete(number);
  },
};

const micropython = await loadMicroPython({ stdout: (line) => printed.push(line) });
const { FS } = micropython;
micropython.registerJsModule("tcp", tcp);
let bench;

function networkEvent() {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, PATIENCE_MS);
    wake = () => resolve(clearTimeout(timer));
  });
}

function liveBytes() {
  bench.collect();
  return bench.allocated();
}

const requests = {
  write({ files }) {
    for (const [path, hex] of Object.entries(files)) {
      FS.mkdirTree(path.slice(0, path.lastIndexOf("/")));
      FS.writeFile(path, Buffer.from(hex, "hex"));
    }
  },
  read: ({ path }) =>
    FS.analyzePath(path).exists ? Buffer.from(FS.readFile(path)).toString("hex") : null,
  execute({ code }) {
    micropython.runPython(code);
    bench ??= micropython.pyimport("bench");
  },
  heap: liveBytes,
  async tick({ readings, every, weigh }) {
    let peak = 0;
    for (const [index, [uptime, level]] of readings.entries()) {
      waiting = false;
      bench.tick(uptime % 2 ** 30, Math.floor(uptime / 1000), level, (index + 1) % every === 0);
      if (weigh && (waiting || index % 32 === 0)) peak = Math.max(peak, liveBytes());
      if (waiting) await networkEvent();
      else if (sockets.size) await setImmediate();
    }
    return peak;
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const request = JSON.parse(line);
  const reply = {};
  try {
    reply.result = (await requests[request.name](request)) ?? null;
  } catch (error) {
    reply.error = String(error.message ?? error);
  }
  process.stdout.write(JSON.stringify({ ...reply, printed }) + "\n");
  printed = [];
}
process.exit();
