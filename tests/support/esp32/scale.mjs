// Weighs MicroPython's live heap in the middle of a call (see ../firmware_heap.py).
//
// This port collects only when no call is running, because it cannot see the references that C
// holds. The Python frames it does see. So the scale copies the machine's memory, has it collect
// as if no call were running, reads the result, and puts the memory back.

// A place is weighed for each of three targets, in the first few steps that reach it.
const TIMES_IN_A_STEP = 3;
const STEPS = 4;
const STATIC_WORDS = 1 << 18;

export class Scale {
  peak = 0;
  #places = new Map();
  #step = 0;
  #garbage = 0;
  #copy = new Uint8Array();

  constructor(micropython, memory, bench) {
    this.module = micropython._module;
    this.memory = memory;
    this.collect = bench.collect;
    this.allocated = bench.allocated;
    this.depthIndex = findCallDepth(micropython, memory);
  }

  /** Called between steps. */
  atRest() {
    this.collect();
    this.peak = Math.max(this.peak, this.allocated());
    this.#step++;
    this.#garbage = 0;
  }

  /** Called from within the firmware, at the numbered place in its source. */
  atPlace(number) {
    if (!this.#places.has(number)) this.#places.set(number, { steps: 0 });
    const place = this.#places.get(number);
    if (place.step !== this.#step) {
      Object.assign(place, { step: this.#step, steps: place.steps + 1, times: 0 });
    }
    if (place.steps > STEPS || ++place.times > TIMES_IN_A_STEP) return;
    // Garbage only grows within a step, so most places can be seen to be no peak.
    const allocated = this.allocated();
    if (allocated - this.#garbage <= this.peak) return;
    const live = this.#collectOnCopy();
    this.#garbage = allocated - live;
    this.peak = Math.max(this.peak, live);
  }

  #collectOnCopy() {
    // A block larger than any hole lies after everything that is in use.
    const end = this.module._malloc(1 << 23);
    this.module._free(end);
    if (this.#copy.length !== end) this.#copy = new Uint8Array(end);
    this.#copy.set(new Uint8Array(this.memory.buffer, 0, end));
    new Uint32Array(this.memory.buffer)[this.depthIndex] = 0;
    this.collect();
    const live = this.allocated();
    new Uint8Array(this.memory.buffer).set(this.#copy);
    return live;
  }
}

/** The index of the one word of memory that counts how deeply calls into Python are nested. */
function findCallDepth(micropython, memory) {
  let candidates = [...Array(STATIC_WORDS).keys()];
  let depth = 0;
  function nest() {
    const words = new Uint32Array(memory.buffer);
    candidates = candidates.filter((index) => words[index] === depth);
    if (depth++ < 4) micropython.runPython("__import__('nesting').nest()");
  }
  micropython.registerJsModule("nesting", { nest });
  nest();
  if (candidates.length !== 1) throw new Error("This MicroPython counts its calls differently.");
  return candidates[0];
}
