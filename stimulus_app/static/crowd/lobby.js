/** Making a game, with or without simulated players. */

import { attempt } from "../experiments/actions.js";
import { request } from "../shared/api.js";
import { find } from "../shared/dom.js";

const SIMULATED_PLAYERS = 24;

const form = find("#new-game", HTMLFormElement);

/** @param {boolean} simulate */
async function open(simulate) {
  const filled = [...new FormData(form)].filter(([, value]) => value !== "");
  const body = Object.fromEntries(filled.map(([name, value]) => [name, Number(value)]));
  const game = await request("/api/v1/games", { body });
  if (simulate) {
    const api = `/api/v1/experiments/${game.id}`;
    await request(`${api}/participants`, { body: { simulated: SIMULATED_PLAYERS } });
    await request(`${api}/control`, { body: { action: "start" } });
  }
  location.assign(game.url);
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  form.inert = true;
  await attempt(() => open(event.submitter?.id === "simulate"));
  form.inert = false;
});
