/** The maze and its avatar, in SVG units of one cell. */

import { find } from "../shared/dom.js";

/** @typedef {[number, number]} Cell */
/** @typedef {{columns: number, rows: number, goal: Cell, passages: [Cell, Cell][]}} Maze */

const MARGIN = 0.05;
const GLANCE = 0.06;
/** @type {Record<string, Cell>} */
const STEPS = { up: [0, -1], right: [1, 0], down: [0, 1], left: [-1, 0] };

/**
 * An SVG path of the border and every wall.
 * @param {Maze} maze
 */
export function wallPath({ columns, rows, passages }) {
  const open = new Set(passages.map(String));
  const parts = [`M0 0H${columns}V${rows}H0Z`];
  for (let x = 0; x < columns; x++) {
    for (let y = 0; y < rows; y++) {
      if (x + 1 < columns && !open.has(String([x, y, x + 1, y]))) parts.push(`M${x + 1} ${y}v1`);
      if (y + 1 < rows && !open.has(String([x, y, x, y + 1]))) parts.push(`M${x} ${y + 1}h1`);
    }
  }
  return parts.join("");
}

/**
 * @param {Maze} maze
 * @param {Cell[]} trail ends where the avatar stands
 */
export function drawMaze(maze, trail) {
  const { columns, rows, goal } = maze;
  const here = trail[trail.length - 1];
  part("maze").setAttribute("viewBox", `${-MARGIN} ${-MARGIN} ${columns + 2 * MARGIN} ${rows + 2 * MARGIN}`);
  part("maze").setAttribute("aria-label", `A maze. The avatar is at ${place(here)}, and the goal at ${place(goal)}.`);
  part("floor").setAttribute("d", wallPath({ ...maze, passages: [] }));
  part("walls").setAttribute("d", wallPath(maze));
  part("trail").setAttribute("points", trail.map(centre).join(" "));
  moveTo("goal", centre(goal));
  moveTo("avatar", centre(here));
}

/**
 * Turn the avatar's eyes to where the hall is leaning.
 * @param {string | null} direction
 */
export function glance(direction) {
  const [x, y] = direction ? STEPS[direction] : [0, 0];
  moveTo("eyes", [x * GLANCE, y * GLANCE]);
}

/** @param {string} id */
function part(id) {
  return find(`#${id}`, SVGElement);
}

/**
 * @param {string} id
 * @param {number[]} point
 */
function moveTo(id, [x, y]) {
  part(id).style.translate = `${x}px ${y}px`;
}

/** @param {Cell} cell */
function centre([x, y]) {
  return [x + 0.5, y + 0.5];
}

/** @param {Cell} cell */
function place([x, y]) {
  return `column ${x + 1}, row ${y + 1}`;
}
