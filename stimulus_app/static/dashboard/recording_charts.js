/** The spectrogram, trace and decisions of a stretch of a session, on one time axis. */

import { amplitudeAxis, axis, chart, colour } from "../shared/chart.js";
import { element, fill, find, setText } from "../shared/dom.js";
import { clock, hertz } from "../shared/format.js";
import { AXIS_WIDTH, decisionsChart } from "./decisions_chart.js";
import { GRADIENT, paint } from "./spectrogram.js";

const TIME_STEPS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300];
/** A shorter drag is a click with an unsteady hand. */
const SHORTEST_DRAG_PIXELS = 6;

/**
 * @param {(range: [number, number]) => void} onZoom
 * @param {(point: import("./decisions_chart.js").Point) => void} onPick
 * @returns {(view: Record<string, any>) => void} draws what the server's trace view gives
 */
export function recordingCharts(onZoom, onPick) {
  /** @type {Record<string, any>} */
  let view = { range: [0, 1], cues: [] };
  /** @type {HTMLCanvasElement | null} */
  let image = null;

  const cursor = () => ({ y: false, points: { show: false }, drag: { x: true, y: false, setScale: false, dist: SHORTEST_DRAG_PIXELS } });
  /** @param {import("uplot")} plot */
  function zoomToSelection(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    if (width > 0) onZoom([plot.posToVal(left, "x"), plot.posToVal(left + width, "x")]);
  }
  const time = () => ({ time: false, range: () => view.range });

  const spectrogram = chart(
    find("#spectrogram"),
    {
      height: 190,
      padding: [6, 24, 6, 0],
      cursor: cursor(),
      scales: { x: time(), y: { range: () => view.signal?.spectrogram.hertz ?? [0, 1] } },
      axes: [{ show: false }, axis({ size: AXIS_WIDTH, grid: { show: false }, values: (_plot, ticks) => ticks.map(hertz) })],
      series: [{}, { paths: () => null, points: { show: false } }],
      hooks: { setSelect: [zoomToSelection], draw: [({ ctx, bbox }) => image && ctx.drawImage(image, bbox.left, bbox.top, bbox.width, bbox.height)] },
    },
    [[], []],
  );
  const trace = chart(
    find("#trace"),
    {
      height: 150,
      padding: [6, 24, 6, 0],
      cursor: cursor(),
      scales: { x: time() },
      axes: [axis({ size: 0, space: 80, incrs: TIME_STEPS, values: () => [] }), amplitudeAxis(AXIS_WIDTH)],
      series: [{}, { stroke: () => colour("ink"), width: 0.75, points: { show: false } }],
      hooks: { setSelect: [zoomToSelection], drawAxes: [(plot) => drawCues(plot, view.cues)] },
    },
    [[], []],
  );
  const timeAxis = axis({ size: 26, space: 80, incrs: TIME_STEPS, values: (_plot, times, _axis, _space, step) => times.map((each) => timeLabel(each, step)) });
  const drawDecisions = decisionsChart(find("#decisions"), onPick, timeAxis, { cursor: cursor(), hooks: { setSelect: [zoomToSelection] } });

  return (next) => {
    view = next;
    const { signal, range, points, cues } = view;
    for (const part of document.querySelectorAll("[data-needs-samples]")) part.toggleAttribute("hidden", !signal);
    find("#no-samples").hidden = Boolean(signal);
    drawDecisions({ range, points, cues });
    if (!signal) return;
    image = paint(signal.spectrogram);
    spectrogram.setData([range, [0, 0]]);
    trace.setData(signal.trace);
    const ramp = element("span");
    ramp.style.background = GRADIENT;
    fill(find("#power-scale"), "weak", ramp, `${signal.spectrogram.decibels} dB stronger`);
    setText(find("#trace-title"), `Trace, ${signal.unit}, sampled at ${hertz(signal.fs)}`);
  };
}

/**
 * @param {number} time
 * @param {number} step seconds between labels
 */
function timeLabel(time, step) {
  const tenths = Math.round(time * 10);
  return clock(Math.floor(tenths / 10)) + (step < 1 ? `.${tenths % 10}` : "");
}

/**
 * Shade each trial behind the trace, and name its cue where there is room.
 * @param {import("uplot")} plot
 * @param {import("./decisions_chart.js").Cue[]} cues
 */
function drawCues({ ctx: pen, bbox, valToPos }, cues) {
  pen.save();
  pen.font = `${11 * devicePixelRatio}px Inter, system-ui, sans-serif`;
  pen.textAlign = "center";
  pen.textBaseline = "top";
  for (const { start, end, label } of cues) {
    const left = Math.max(bbox.left, valToPos(start, "x", true));
    const width = Math.min(bbox.left + bbox.width, valToPos(end, "x", true)) - left;
    if (width <= 0) continue;
    pen.fillStyle = `${colour("warn")}1f`;
    pen.fillRect(left, bbox.top, width, bbox.height);
    pen.fillStyle = colour("warn");
    if (pen.measureText(label).width + 10 * devicePixelRatio < width) pen.fillText(label, left + width / 2, bbox.top + 3 * devicePixelRatio);
  }
  pen.restore();
}
