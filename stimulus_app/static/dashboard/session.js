/** A session's page: its notes, its running analyses, and the browser of its recording. */

import "./local_times.js";
import { request } from "../shared/api.js";
import { fill, find, setText } from "../shared/dom.js";
import { browseRecording } from "./recording.js";

const POLL_MS = 700;

const notes = find("#notes", HTMLFormElement);
const text = find("#notes-text", HTMLTextAreaElement);
let saved = text.value;

notes.addEventListener("submit", (event) => {
  event.preventDefault();
  saveNotes();
});
text.addEventListener("change", saveNotes);
text.addEventListener("input", () => setText(find("#notes-state"), "Not saved yet"));
addEventListener("beforeunload", (event) => text.value !== saved && event.preventDefault());

if (document.querySelector("#browser")) {
  browseRecording();
  followAnalyses();
}

async function saveNotes() {
  const sending = text.value;
  try {
    await request(String(notes.dataset.path), { method: "PUT", body: { notes: sending } });
    saved = sending;
    if (text.value === saved) setText(find("#notes-state"), "Saved");
  } catch (error) {
    setText(find("#notes-state"), `Not saved. ${/** @type {Error} */ (error).message}`);
  }
}

async function followAnalyses() {
  const list = find("#analyses");
  while (list.querySelector("[data-running]")) {
    await new Promise((resume) => setTimeout(resume, POLL_MS));
    const response = await fetch(String(list.dataset.path)).catch(() => null);
    if (!response?.ok || response.redirected) continue;
    // This is our own template, in which the server has escaped every name.
    fill(list, ...new DOMParser().parseFromString(await response.text(), "text/html").body.children);
  }
}
