/** Moving and zooming through a session. The server sends only what the charts have room for. */

import { request } from "../shared/api.js";
import { find, setText } from "../shared/dom.js";
import { showChannels } from "./channels.js";
import { recordingCharts } from "./recording_charts.js";

const NARROWEST_SECONDS = 0.5;

export function browseRecording() {
  const browser = find("#browser");
  const position = find("#position", HTMLInputElement);
  const [headband, channel, analysis, span] = ["#headband", "#channel", "#analysis", "#span"].map((id) => find(id, HTMLSelectElement));
  const draw = recordingCharts(zoom, (point) => {
    location.href = `/dashboard/headbands/${headband.value}?session=${view.session}&packet=${point.id}#packet`;
  });
  /** @type {Record<string, any>} */
  let view = {};
  /** @type {Record<string, number>} which part of the session is loaded */
  let part = {};
  let requests = 0;

  /**
   * @param {Record<string, number>} where `from` or `to` a packet, or `at` a time
   * @param {[number, number]} [range] to zoom to within that part
   */
  async function load(where, range) {
    const serial = ++requests;
    const choices = { headband: headband.value, channel: channel.value, analysis: analysis.value, span: span.value };
    const query = Object.entries({ ...choices, ...where, start: range?.[0] ?? "", end: range?.[1] ?? "" });
    browser.ariaBusy = "true";
    const reply = await request(`${browser.dataset.path}?${new URLSearchParams(query.map((pair) => pair.map(String)))}`).catch((error) => error);
    if (serial !== requests) return;
    browser.ariaBusy = "false";
    setText(find("#problem"), reply instanceof Error ? reply.message : "");
    if (reply instanceof Error) return;
    [view, part] = [reply, where];
    show();
  }

  function show() {
    draw(view);
    showChannels(channel, view.signal?.channels ?? []);
    [position.min, position.max] = view.extent.map(String);
    position.value = view.at;
    position.disabled = view.earlier === null && view.later === null;
    find("#earlier", HTMLButtonElement).disabled = view.earlier === null && view.range[0] <= view.whole[0];
    find("#later", HTMLButtonElement).disabled = view.later === null && view.range[1] >= view.whole[1];
    find("#zoom-out", HTMLButtonElement).disabled = width(view.range) >= width(view.whole);
    browser.dataset.seconds = width(view.range).toFixed(1);
  }

  /** @param {[number, number]} wanted slid and trimmed to lie within the loaded part */
  function zoom(wanted) {
    const seconds = Math.max(NARROWEST_SECONDS, width(wanted));
    const start = Math.max(view.whole[0], Math.min(wanted[0], view.whole[1] - seconds));
    load(part, seconds >= width(view.whole) ? undefined : [start, start + seconds]);
  }

  /** @param {number} factor */
  function scale(factor) {
    const [middle, half] = [(view.range[0] + view.range[1]) / 2, (factor * width(view.range)) / 2];
    zoom([middle - half, middle + half]);
  }

  /** @param {-1 | 1} direction */
  function step(direction) {
    const room = direction < 0 ? view.range[0] - view.whole[0] : view.whole[1] - view.range[1];
    const shift = direction * width(view.range);
    const neighbour = direction < 0 ? view.earlier && { to: view.earlier } : view.later && { from: view.later };
    if (room > 1e-3) zoom([view.range[0] + shift, view.range[1] + shift]);
    else if (neighbour) load(neighbour);
  }

  find("#earlier").addEventListener("click", () => step(-1));
  find("#later").addEventListener("click", () => step(1));
  find("#zoom-in").addEventListener("click", () => scale(1 / 3));
  find("#zoom-out").addEventListener("click", () => scale(3));
  position.addEventListener("change", () => load({ at: position.valueAsNumber }));
  headband.addEventListener("change", () => load(view.earlier ? { at: view.at } : {}));
  span.addEventListener("change", () => load(part));
  for (const choice of [channel, analysis]) choice.addEventListener("change", () => load(part, view.range));
  load({});
}

/** @param {[number, number]} range */
function width([start, end]) {
  return end - start;
}
