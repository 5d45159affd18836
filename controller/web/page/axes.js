// What the charts have in common: a scale with round steps, its grid, fills and legends.

import { colour, html, svg } from "./dom.js";
import { number } from "./format.js";

const PIXELS_A_STEP = 30;
const PIXELS_A_LETTER = 7;
// A pixel or two may stick out, rather than cost the chart a whole step.
const OVERHANG_STEPS = 0.04;

// What was withheld was never supplied, so it is hatched: that tells it from any source without the help of colour.
export const paint = (kind) => (kind === "withheld" ? "url(#hatching)" : colour(kind));

export const label = (x, y, text, anchor = "middle") => svg("text", { x, y, "text-anchor": anchor }, text);

export const outline = (points) =>
  points.map(([x, y], index) => `${index ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`).join("");

export const box = (x0, x1, y0, y1) => `${outline([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])}Z`;

// From `-below` to `above`, widened to round steps, between the pixels `top` and `bottom`.
export function scale(below, above, top, bottom) {
  const span = below + above || 1;
  const mostSteps = Math.min(Math.max((bottom - top) / PIXELS_A_STEP, 2), 6);
  const power = 10 ** Math.floor(Math.log10(span / mostSteps));
  const step = Math.max(power * [1, 2, 5, 10].find((factor) => span / (factor * power) <= mostSteps), 0.01);
  const stepsFor = (reach) => Math.ceil(reach / step - OVERHANG_STEPS);
  const [first, last] = [-stepsFor(below), Math.max(stepsFor(above), 1)];
  const y = (value) => top + ((bottom - top) * (last - value / step)) / (last - first);
  const ticks = Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
  const digits = Math.max(-Math.floor(Math.log10(step)), 0);
  return { y, ticks, top, bottom, text: (tick) => number(tick, digits) };
}

// The pixels that the longest of these labels needs, with a margin.
export const widest = (texts) => 10 + PIXELS_A_LETTER * Math.max(...texts.map((text) => text.length));
export const widestTick = ({ ticks, text }) => widest(ticks.map(text));

export function grid({ y, ticks, text, top }, left, right, unit) {
  const lines = ticks.map((tick) => [
    svg("line", { x1: left, x2: right, y1: y(tick), y2: y(tick), stroke: colour(tick ? "line" : "soft") }),
    label(left - 6, y(tick) + 4, text(tick), "end"),
  ]);
  return [lines, label(0, top - 11, unit, "start")];
}

// Piles a column's values up from zero, and negative ones down. Gives each one's two ends.
export function pile(values) {
  let [below, above] = [0, 0];
  return values.map((value) => (value < 0 ? [below, (below += value)] : [above, (above += value || 0)]));
}

export function swatch(kind, { opacity = 1, thin = false } = {}) {
  const shape = svg("rect", { y: thin ? 4 : 0, width: 12, height: thin ? 3 : 11, rx: 2, fill: paint(kind), opacity });
  return svg("svg", { class: "swatch", "aria-hidden": "true" }, shape);
}

export const legendKey = (mark, name) => html("li", {}, mark, name);
