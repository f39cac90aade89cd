// Real MicroPython, driven by one JSON request a line on standard input (see ../board.py).
import net from "node:net";
import process from "node:process";
import { Buffer } from "node:buffer";
import { createInterface } from "node:readline";
import { setImmediate } from "node:timers/promises";
import { clearTimeout, setTimeout } from "node:timers";
import { loadMicroPython } from "@micropython/micropython-webassembly-pyscript/micropython.mjs";
import { Scale } from "./scale.mjs";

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

// This build checks its function table on every call, which takes a quarter of its time.
// A machine's table never changes.
const lookUp = WebAssembly.Table.prototype.get;
let functions;
WebAssembly.Table.prototype.get = function (index) {
  return (functions[index] ??= lookUp.call(this, index));
};

// Machines share their compiled code. The loader does not hand out their memory for the scale.
let compiled, memory;
const { instantiate } = WebAssembly;
WebAssembly.instantiate = async (bytes, imports) => {
  compiled ??= await WebAssembly.compile(bytes);
  const instance = await instantiate(compiled, imports);
  memory = instance.exports.memory;
  return { instance, module: compiled };
};

// A proxy from an earlier machine, once collected, would free an object in the present one.
globalThis.FinalizationRegistry = class {
  register() {}
};

let micropython, FS, bench, scale;

function networkEvent() {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, PATIENCE_MS);
    wake = () => resolve(clearTimeout(timer));
  });
}

const requests = {
  async start() {
    functions = [];
    bench = scale = undefined;
    micropython = await loadMicroPython({ stdout: (line) => printed.push(line) });
    FS = micropython.FS;
    micropython.registerJsModule("tcp", tcp);
    micropython.registerJsModule("scale", { at_place: (number) => scale.atPlace(number) });
  },
  stop() {
    for (const number of sockets.keys()) tcp.close(number);
  },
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
    if (bench) return;
    // Each look-up in a Python module makes a new proxy, so they are made once.
    const { tick, weigh, collect, allocated } = micropython.pyimport("bench");
    bench = { tick, weigh, collect, allocated };
  },
  heap() {
    bench.collect();
    return bench.allocated();
  },
  async tick({ readings, every, weigh }) {
    if (weigh) scale ??= new Scale(micropython, memory, bench);
    bench.weigh(weigh);
    for (const [index, [uptime, level]] of readings.entries()) {
      waiting = false;
      if (weigh) scale.atRest();
      bench.tick(uptime % 2 ** 30, Math.floor(uptime / 1000), level, (index + 1) % every === 0);
      if (waiting) await networkEvent();
      else if (sockets.size) await setImmediate();
    }
    bench.weigh(false);
    return scale?.peak;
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
