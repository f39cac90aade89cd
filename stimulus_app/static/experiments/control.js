/** The page that runs an experiment: start, pause and stop, pairing, and live results. */

import { follow } from "../dashboard/live.js";
import { request } from "../shared/api.js";
import { element, fill, find, pageData, setText } from "../shared/dom.js";
import { count, duration } from "../shared/format.js";
import { simulatedTag } from "../shared/marks.js";
import { SIMULATED, attempt } from "./actions.js";
import { showAlpha } from "./alpha.js";
import { askBeforeStart, showQuestions } from "./questions.js";
import { showCalibration, showResults } from "./results.js";
import { isReady, showRoster } from "./roster.js";

const { experiment: opening, chosen } = pageData("live").update.changed;
const design = opening.design;
const NOTHING_YET = design.commands === "bursts" ? "nothing yet: the first letters are the slowest" : "nothing yet";
const api = `/api/v1/experiments/${opening.id}`;
const joinable = find("#joinable", HTMLInputElement);
/** @type {{people: any[], headbands: any[]}} */
let latest = { people: [], headbands: [] };

/** @param {string} action */
function act(action) {
  return attempt(() => request(`${api}/control`, { body: { action } }));
}

/**
 * @param {number} person
 * @param {{name?: string, headband?: string | null, came_before?: boolean, swap_with?: number}} body
 */
function change(person, body) {
  return attempt(() => request(`${api}/participants/${person}`, { method: "PATCH", body }));
}

/** @param {string} selector */
function button(selector) {
  return find(selector, HTMLButtonElement);
}

function listen() {
  for (const action of ["start", "repeat", "free"]) {
    document.querySelector(`#${action}`)?.addEventListener("click", () => askBeforeStart(latest, () => act(action)));
  }
  for (const action of ["pause", "stop", "accept"]) {
    document.querySelector(`#${action}`)?.addEventListener("click", () => act(action));
  }
  joinable.addEventListener("change", () => act(joinable.checked ? "open" : "close"));
  button("#simulate").addEventListener("click", () => attempt(() => request(`${api}/participants`, { body: { simulated: SIMULATED } })));
  find("#next").addEventListener("submit", (event) => {
    event.preventDefault();
    const preset = find("#next-design", HTMLSelectElement).value;
    const body = { follows: opening.id, ...(preset ? { preset } : { design }) };
    attempt(async () => location.assign((await request("/api/v1/experiments", { body })).url));
  });
  find("#rename").addEventListener("submit", (event) => {
    event.preventDefault();
    change(chosen, { name: find("#person-name", HTMLInputElement).value });
  });
  button("#remove").addEventListener("click", async () => {
    if (await attempt(() => request(`${api}/participants/${chosen}`, { method: "DELETE" }))) location.assign(location.pathname);
  });
}

/**
 * @param {any} experiment
 * @param {any[]} people
 */
function showControls(experiment, people) {
  const { status, steady, completed, total } = experiment;
  const [running, stopped] = [status === "running", status === "stopped"];
  find("#status").dataset.status = status;
  setText(find("#status"), status);
  setText(find("#summary"), summary(experiment, people));
  Object.assign(find("#progress"), { max: total || 1, value: completed });
  setText(button("#start"), status === "waiting" ? "Start" : "Resume");
  const trialsLeft = design.mode === "free" || completed < total;
  button("#start").hidden = stopped || !trialsLeft || (running && steady === (design.mode === "free"));
  button("#repeat").hidden = !experiment.to_repeat;
  setText(button("#repeat"), `Repeat ${count(experiment.to_repeat, "missing trial")}`);
  button("#pause").hidden = !running;
  if (design.mode === "cued") button("#free").hidden = stopped || steady;
  button("#stop").hidden = stopped;
  for (const invitation of ["#inviting", "#labels", "#nobody-yet"]) find(invitation).hidden = stopped;
  find("#nobody-came").hidden = !stopped;
  if (document.activeElement !== joinable) joinable.checked = experiment.joinable;
  find("#invitation").classList.toggle("closed", !experiment.joinable);
  find("#setup").classList.toggle("done", status !== "waiting");
  const claims = people.filter((person) => person.claim_holds).length;
  button("#accept").hidden = stopped || claims === 0;
  setText(button("#accept"), `Confirm ${count(claims, "headband")} that people named`);
}

/**
 * @param {any} experiment
 * @param {any[]} people
 */
function summary({ status, steady, completed, total, to_repeat: missing }, people) {
  const shown = total ? `${completed} of ${total} trials shown` : "";
  if (status === "stopped") return shown;
  if (missing) return `${missing} of ${count(total, "trial")} missed or left out for someone · Headbands are let go after ten minutes`;
  if (status === "finished") return `${shown} · Headbands are let go after ten minutes`;
  if (!people.length) return "for participants";
  const unpaired = people.filter((person) => !person.headband).length;
  const left = duration((total - completed) * (design.cue + design.flicker + design.rest));
  return [
    steady ? "Free use" : status !== "waiting" && shown,
    status === "running" && !steady && `${left} to go`,
    `${people.filter(isReady).length} of ${count(people.length, "screen")} ready`,
    unpaired > 0 && `${unpaired} without a headband`,
  ].filter(Boolean).join(" · ");
}

/**
 * @param {any[]} people
 * @param {boolean} steady
 */
function showMessages(people, steady) {
  find("#messages-card").hidden = people.length === 0 || !(steady || people.some((person) => person.message));
  const lines = people.flatMap(({ name, simulated, message, speed, first_speed: first, free_use_problem: problem }) => [
    element("dt", {}, name),
    element(
      "dd",
      {},
      element("samp", {}, message),
      " ",
      element("small", { class: "muted" }, problem ?? (message ? pace(speed, first) : NOTHING_YET), " ", simulated && simulatedTag()),
    ),
  ]);
  fill(find("#messages"), ...lines);
}

/**
 * @param {number | null} speed letters a minute, lately
 * @param {number | null} first the same at the start
 */
function pace(speed, first) {
  if (design.commands !== "bursts" || speed === null) return "";
  return `${Math.round(speed)} letters a minute${first === null ? "" : `, from ${Math.round(first)} at first`}`;
}

/** @param {any} person */
function showPerson(person) {
  find("#person").hidden = find("#everyone").hidden = !person;
  if (!person) return;
  const picture = find("#person-qr", HTMLImageElement);
  if (!picture.src) {
    picture.src = `${location.pathname}/qr.svg?participant=${person.id}`;
    find("#person-name", HTMLInputElement).value = person.name;
    find("#person-link", HTMLAnchorElement).href = person.link;
    find("#erase", HTMLAnchorElement).href = `/dashboard/participants/${person.id}/delete`;
  }
  button("#remove").hidden = person.recorded > 0;
}

/**
 * @param {Record<string, any>} view
 * @param {Set<string>} changed
 */
function render(view, changed) {
  if (!view.experiment) return setText(find("#problem"), "This session has been deleted.");
  const people = Object.keys(view).filter((key) => key.startsWith("participant-")).map((key) => view[key]);
  showControls(view.experiment, people);
  showRoster(people, view, (person, headband) => change(person, { headband }));
  latest = { people, headbands: view.headbands };
  showQuestions(latest, view.experiment, change);
  if (changed.size === 0) return;
  showMessages(people, view.experiment.steady);
  const selected = view[`participant-${chosen}`];
  // With one participant, everyone's results are theirs.
  const subject = selected ?? (people.length === 1 ? people[0] : undefined);
  find("#results").hidden = !selected && !view.results.recorded;
  const simulated = (subject ? [subject] : people).some((person) => person.simulated);
  fill(find("#results-title"), subject ? `Results for ${subject.name}` : "Results for everyone", simulated && simulatedTag());
  if (changed.has("results")) showResults(view.results, design, selected);
  showCalibration(subject?.calibration, view.results.chance);
  showAlpha(subject?.alpha);
  if (!subject && design.mode === "eyes") find("#counts").textContent = "Choose a name above for that person's answer and spectra.";
  showPerson(selected);
}

listen();
follow(render);
if (location.hash === "#results") find("#results").scrollIntoView();
