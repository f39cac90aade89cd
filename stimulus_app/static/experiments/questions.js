/** What the page asks the researcher, so that no data ends up under the wrong person or none. */

import { element, fill, find, setText } from "../shared/dom.js";
import { dateTime } from "../shared/format.js";
import { isSilent } from "./roster.js";

/** @typedef {{people: any[], headbands: any[]}} Everyone */

const MOST_NAMED = 6;
/** The questions on the page, so that their buttons are not replaced under the pointer. */
let asked = "";

/**
 * Begin at once if everyone's headband is sending, and otherwise say whose is not.
 * @param {Everyone} everyone
 * @param {() => void} begin
 */
export function askBeforeStart(everyone, begin) {
  const question = find("#unready");
  question.hidden = !doubts(everyone);
  if (question.hidden) return begin();
  setText(find("#unready p"), doubts(everyone));
  find("#wait").onclick = () => (question.hidden = true);
  find("#anyway").onclick = () => {
    question.hidden = true;
    begin();
  };
  find("#wait").focus();
}

/**
 * @param {Everyone} everyone
 * @param {any} experiment
 * @param {(person: number, change: {came_before?: boolean, swap_with?: number}) => unknown} change
 */
export function showQuestions(everyone, experiment, change) {
  setText(find("#unready p"), doubts(everyone));
  if (!doubts(everyone)) find("#unready").hidden = true;
  const byId = new Map(everyone.people.map((person) => [person.id, person]));
  /** @type {{sentence: string, answer: string, person: number, body: object}[]} */
  const questions = [];
  for (const { participant, follows, matches, own, trials } of experiment.swaps) {
    const [one, other] = [byId.get(participant), byId.get(follows)];
    const isMirror = experiment.swaps.some((/** @type {any} */ swap) => swap.participant === follows && swap.follows === participant);
    if (!one || !other || (isMirror && follows < participant)) continue;
    questions.push({
      sentence: `${one.last_headband} is paired with ${one.name}, but follows the cues of ${other.name}: ${matches} of ${trials} trials, against ${own} for ${one.name}. Swapping mends the trials so far too.`,
      answer: `Swap the headbands of ${one.name} and ${other.name}`,
      person: participant,
      body: { swap_with: follows },
    });
  }
  for (const { id, name, headband, namesake } of experiment.status === "stopped" ? [] : everyone.people) {
    if (namesake === null) continue;
    questions.push({
      sentence: `Someone called ${name} calibrated ${headband ?? "this headband"} on ${dateTime(namesake)}. That is not used unless you say so.`,
      answer: `It is the same ${name}: use it`,
      person: id,
      body: { came_before: true },
    });
  }
  if (asked === (asked = JSON.stringify(questions))) return;
  const notices = questions.map(({ sentence, answer, person, body }) => {
    const button = element("button", { class: "small" }, answer);
    button.addEventListener("click", async () => {
      button.disabled = true;
      button.disabled = Boolean(await change(person, body));
    });
    return element("div", { class: "notice warn question" }, element("p", {}, sentence), button);
  });
  fill(find("#questions"), ...notices);
}

/** @param {Everyone} everyone */
function doubts({ people, headbands }) {
  const unpaired = people.filter((person) => !person.headband);
  const silent = people.filter((person) => isSilent(person, headbands));
  return [
    unpaired.length > 0 && `No headband is paired with ${named(unpaired)}.`,
    silent.length > 0 && `Nothing is arriving from the headband of ${named(silent)}.`,
  ].filter(Boolean).join(" ");
}

/** @param {any[]} people */
function named(people) {
  const names = people.slice(0, MOST_NAMED).map((person) => person.name).join(", ");
  return people.length > MOST_NAMED ? `${names} and ${people.length - MOST_NAMED} more` : names;
}
