/** The projector's page: the maze, the countdown and the evidence, and the host's few buttons. */

import { follow, serverNow } from "../dashboard/live.js";
import { attempt } from "../experiments/actions.js";
import { askBeforeStart } from "../experiments/questions.js";
import { request } from "../shared/api.js";
import { find, setText } from "../shared/dom.js";
import { count } from "../shared/format.js";
import { drawMaze, glance } from "./maze.js";
import { sceneAt } from "./scene.js";

/** The line to pass stands at this share of a bar, until the evidence outgrows that scale. */
const LINE_AT = 0.4;
/** @type {Record<string, string>} */
const START_WORDS = { waiting: "Start", paused: "Resume", finished: "Play a new maze" };

const stage = find("#stage");
/** @type {Record<string, any>} */
let game = {};
/** The headline on the stage. Within one view, the rest of the scene changes only with it. */
let shown = "";

function showControls() {
  const start = find("#start");
  start.hidden = !(game.status in START_WORDS);
  setText(start, START_WORDS[game.status] ?? "");
  if (start.hidden) find("#unready").hidden = true;
  find("#pause").hidden = game.status !== "running";
  find("#accept").hidden = !game.to_pair || game.status === "stopped";
  setText(find("#accept"), `Pair ${count(game.to_pair, "named headband")}`);
  find("#join").hidden = !game.joinable;
  find("#simulated").hidden = !game.simulated;
  setText(find("#simulated"), count(game.simulated, "simulated player"));
}

/**
 * @param {Record<string, any> | null | undefined} tally a round's result, or its count so far
 */
function showEvidence(tally) {
  const needed = tally?.needed ?? 1;
  const full = Math.max(needed / LINE_AT, ...Object.values(tally?.evidence ?? {}));
  stage.style.setProperty("--needed", String(needed / full));
  for (const row of stage.querySelectorAll("[data-direction]")) {
    const direction = row.getAttribute("data-direction") ?? "";
    const evidence = tally?.evidence[direction] ?? 0;
    const bar = find(".bar", HTMLElement, row);
    bar.style.setProperty("--share", String(evidence / full));
    bar.setAttribute("aria-valuenow", evidence);
    bar.setAttribute("aria-valuemax", String(full));
    row.toggleAttribute("data-chosen", Boolean(tally?.outcome) && tally?.direction === direction);
  }
  const counted = tally ? `${tally.counted} of ${tally.headbands} counted` : count(game.headbands, "headband");
  setText(find("#counted"), counted);
}

function showMoment() {
  const scene = sceneAt(game, serverNow());
  setText(find("#seconds"), scene.seconds ? Math.ceil(scene.seconds) : "");
  find("#remaining", SVGElement).style.strokeDashoffset = String(1 - (scene.remaining ?? 0));
  if (shown === scene.headline) return;
  shown = scene.headline;
  stage.dataset.phase = scene.phase;
  setText(find("#headline"), scene.headline);
  setText(find("#detail"), scene.detail);
  setText(find("#round"), `Round ${game.rounds + (scene.tally?.outcome ? 0 : 1)}`);
  showEvidence(scene.tally);
  glance(scene.phase === "finished" ? null : scene.tally?.direction);
}

function animate() {
  showMoment();
  requestAnimationFrame(animate);
}

follow((view, changed) => {
  if (!changed.size) return;
  game = view;
  shown = "";
  showControls();
  drawMaze(game.maze, game.trail);
  showMoment();
});
requestAnimationFrame(animate);

/** @param {string} action */
function act(action) {
  return attempt(() => request(`${stage.dataset.api}/control`, { body: { action } }));
}

async function start() {
  const { participants, headbands } = await request(stage.dataset.api ?? "");
  askBeforeStart({ people: participants, headbands }, () => act("start"));
}

find("#start").addEventListener("click", () => attempt(start));
for (const action of ["pause", "accept"]) find(`#${action}`).addEventListener("click", () => act(action));
find("#full-screen").hidden = !document.fullscreenEnabled;
find("#full-screen").addEventListener("click", () => attempt(() => stage.requestFullscreen()));
