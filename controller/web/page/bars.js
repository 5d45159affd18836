// Stacked bars of an answer of /api/v1/energy, in panels that share their time axis.

import { box, grid, label, legendKey, paint, pile, scale, swatch, widest, widestTick } from "./axes.js";
import { byId, colour, show, svg } from "./dom.js";
import { amount, clock, dated, dayAndClock } from "./format.js";
import { offerValues } from "./readout.js";
import { coverage, isKnown } from "./totals.js";
import { t } from "./words.js";

const [ABOVE_PANEL, BELOW_PANEL, TIME_AXIS, RIGHT] = [24, 8, 16, 8];
const BELOW_AXIS_OPACITY = 0.5;
const GAP_SHARE = 0.12;

const TITLES = {
  hour: dayAndClock,
  day: (time) => dated(time, { weekday: "long", day: "numeric", month: "long" }),
  month: (time) => dated(time, { month: "long", year: "numeric" }),
};
const TICKS = {
  day: clock,
  week: (time) => dated(time, { weekday: "short" }),
  month: (time) => dated(time, { day: "numeric" }),
  year: (time) => dated(time, { month: "short" }),
};

const opacityOf = (layer) => (layer.sign < 0 ? BELOW_AXIS_OPACITY : 1);
export const markOf = (layer) => swatch(layer.kind, { opacity: opacityOf(layer) });

function layOut(panels, bars) {
  let bottom = -BELOW_PANEL;
  return panels.map((panel) => {
    const piles = bars.map((bar) => pile(panel.layers.map(({ key, sign = 1 }) => sign * bar[key])));
    const ends = piles.flat(2);
    const top = bottom + BELOW_PANEL + ABOVE_PANEL;
    bottom = top + panel.height;
    return { ...panel, piles, axis: scale(-Math.min(0, ...ends), Math.max(0, ...ends), top, bottom) };
  });
}

function drawPanel({ layers, piles, axis }, columns) {
  const gap = GAP_SHARE * (columns[0].to - columns[0].from);
  const missing = columns.filter((column) => column.isMissing);
  const stacks = layers.map((layer, level) => {
    const boxes = columns.map(({ from, to }, index) => {
      const [start, end] = piles[index][level];
      return start === end ? "" : box(from + gap, to - gap, axis.y(start), axis.y(end));
    });
    const look = { fill: paint(layer.kind), opacity: opacityOf(layer) };
    return svg("path", { d: boxes.join(""), "data-layer": layer.key, ...look });
  });
  const shade = missing.map(({ from, to }) => box(from, to, axis.top, axis.bottom)).join("");
  return [svg("path", { d: shade, class: "no-record", fill: colour("no-record") }), stacks];
}

function timeAxis(span, columns, y) {
  const pixels = columns[0].to - columns[0].from;
  const texts = columns.map(({ time }) => TICKS[span](time));
  const every = [1, 2, 3].find((count) => count * pixels >= widest(texts)) ?? 6;
  return columns.map(({ from, to }, index) => index % every === 0 && label((from + to) / 2, y, texts[index]));
}

function values(bar, panels, moreLines) {
  if (!isKnown(bar)) return [[null, t("No record"), null]];
  const layers = panels.flatMap(({ layers, unit }) =>
    layers.map((layer) => [markOf(layer), layer.label, amount(bar[layer.key], unit)]),
  );
  return [...layers, ...moreLines(bar), ...coverage(bar).map((line) => [null, ...line])];
}

// Each panel has a `unit`, a `height` and `layers`. `moreLines` adds to the values that are read out for a bar.
export function drawBars(id, energy, panels, now, moreLines = () => []) {
  const width = byId(id).clientWidth;
  if (!width) return;
  const placed = layOut(panels, energy.bars);
  const left = Math.max(...placed.map(({ axis }) => widestTick(axis)));
  const pixels = (width - left - RIGHT) / energy.bars.length;
  const columns = energy.bars.map((bar, index) => ({
    from: left + index * pixels,
    to: left + (index + 1) * pixels,
    time: Date.parse(bar.time),
    isMissing: !isKnown(bar) && Date.parse(bar.time) <= now,
    read: () => ({ title: TITLES[energy.step](bar.time), lines: values(bar, panels, moreLines) }),
  }));
  const height = placed.at(-1).axis.bottom + BELOW_PANEL + TIME_AXIS;
  byId(`${id}-drawing`).setAttribute("viewBox", `0 0 ${width} ${height}`);
  show(
    `${id}-drawing`,
    placed.map((panel) => [grid(panel.axis, left, width - RIGHT, panel.unit), drawPanel(panel, columns)]),
    timeAxis(energy.span, columns, height - 5),
  );
  show(
    `${id}-legend`,
    panels.flatMap(({ layers }) => layers).map((layer) => legendKey(markOf(layer), layer.label)),
    columns.some((column) => column.isMissing) && legendKey(swatch("no-record"), t("No record")),
  );
  offerValues(id, columns);
}
