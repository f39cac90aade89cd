/** The form by which a participant joins a session. */

import { request } from "../shared/api.js";
import { find, setText } from "../shared/dom.js";
import { keep, kept } from "./storage.js";

const form = find("form", HTMLFormElement);
const codeField = find("[name=code]", HTMLInputElement);
const joinButton = find("#join", HTMLButtonElement);

form.addEventListener("submit", join);
codeField.addEventListener("input", offerReturn);
addEventListener("pageshow", offerReturn);
joinButton.disabled = false;

function code() {
  return codeField.value.toUpperCase().replace(/[\s-]/g, "");
}

/** Someone who scans the code a second time should get their own place back, not a new one. */
function offerReturn() {
  const earlier = kept("joined:").get(`joined:${code()}`);
  find("#return").hidden = !earlier;
  joinButton.classList.toggle("primary", !earlier);
  setText(joinButton, earlier ? "Join as someone else" : "Join");
  if (!earlier) return;
  const link = find("#return a", HTMLAnchorElement);
  link.href = `/screen#${earlier.key}`;
  setText(link, `Go on as ${earlier.name}`);
}

/** @param {SubmitEvent} event */
async function join(event) {
  event.preventDefault();
  const optional = [...new FormData(form)].map(([name, text]) => [name, String(text).trim()]).filter(([, text]) => text);
  joinButton.disabled = true;
  try {
    const { key, name, url } = await request("/api/v1/join", { body: { ...Object.fromEntries(optional), code: code() } });
    keep(`joined:${code()}`, { key, name });
    location.assign(url);
  } catch (error) {
    setText(find("[role=alert]"), /** @type {Error} */ (error).message);
  } finally {
    joinButton.disabled = false;
  }
}
