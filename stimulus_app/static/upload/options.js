/** The form that asks for what a file does not say, and offers to decode it again. */

import { element, fill, find, setText } from "../shared/dom.js";
import { count } from "../shared/format.js";

export const form = find("#options", HTMLFormElement);

/** @type {Record<string, string>} */
const QUESTIONS = {
  fs: "The file does not say its sample rate.",
  frequencies: "Which frequencies flickered?",
  markers: "What do its markers mean?",
};

/** @type {Record<string, string>} */
const FIELD_OF_FLAG = {
  "--fs": "“Sample rate”",
  "--frequencies": "“Frequencies”",
  "--channels": "“Channels”",
  "--markers": "the “Marker” fields",
  "--trial-length": "“Trial length”",
  "--only-session": "“Only this session”",
  "--events": "the command line's --events",
};

/**
 * The server's sentences name the command line's options; this names the form's fields instead.
 * @param {string} sentence
 */
export function inFormTerms(sentence) {
  return sentence.replace(/--[a-z]+(?:-[a-z]+)?/g, (flag) => FIELD_OF_FLAG[flag] ?? flag);
}

/** @param {string} name */
const input = (name) => find(`[name=${name}]`, HTMLInputElement, form);
const markerInputs = () => [...find("#markers").querySelectorAll("input")];

export function clearOptions() {
  form.reset();
  fill(find("#markers"));
  form.hidden = true;
}

/**
 * Show only the options that have to be answered.
 * @param {{missing: string[], usual?: number | null, known?: import("./transfer.js").Known}} reply
 */
export function ask({ missing, usual, known }) {
  if (known) learn(known);
  if (usual) input("fs").placeholder = `usually ${usual}`;
  // A file without a rate seldom names its targets, so both are asked for at once.
  const shown = missing.includes("fs") ? [...missing, "frequencies"] : missing;
  show(missing.map((option) => QUESTIONS[option]).join(" "), (option) => shown.includes(option));
  input("fs").required = missing.includes("fs");
  input("frequencies").required = missing.includes("frequencies") && !missing.includes("markers");
  find("#decode").classList.add("primary");
  find(`[data-option=${missing[0]}] input`, HTMLInputElement).focus();
}

/**
 * Show every option that applies, for another try.
 * @param {import("./transfer.js").Known | null} known
 * @param {boolean} hasSessions
 */
export function offer(known, hasSessions) {
  if (known) learn(known);
  const unused = { markers: !markerInputs().length, session: !hasSessions && !input("session").value };
  show("Try other settings", (option) => !unused[/** @type {"markers" | "session"} */ (option)]);
  input("fs").required = input("frequencies").required = false;
  find("#decode").classList.remove("primary");
}

/** The form's values, spelled as the command line's options. */
export function query() {
  const values = new URLSearchParams();
  for (const [name, value] of new FormData(form)) {
    if (value) values.set(name, String(value));
  }
  const meanings = markerInputs().filter((field) => field.value.trim());
  const pairs = meanings.map((field) => `${field.dataset.marker}=${field.value.replace(",", ".")}`);
  if (markerInputs().length) values.set("markers", pairs.join(","));
  return values;
}

/**
 * @param {string} heading
 * @param {(option: string) => boolean} isShown
 */
function show(heading, isShown) {
  setText(find("#question"), heading);
  for (const part of form.querySelectorAll("[data-option]")) {
    part.toggleAttribute("hidden", !isShown(part.getAttribute("data-option") ?? ""));
  }
  form.hidden = false;
}

/** @param {import("./transfer.js").Known} known */
function learn(known) {
  input("fs").placeholder = String(known.fs);
  input("frequencies").placeholder = known.frequencies.join(", ");
  if (markerInputs().length) return;
  // A comma would end the marker's name in the query.
  const fields = known.markers
    .filter(([label]) => !label.includes(","))
    .map(([label, times]) =>
      element(
        "label",
        { class: "field" },
        `Marker ${label}`,
        element("input", { "data-marker": label, autocomplete: "off", placeholder: "Hz, or rest" }),
        element("small", {}, count(times, "time")),
      ),
    );
  fill(find("#markers"), ...fields);
}
