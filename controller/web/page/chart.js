// The last day and the plan ahead. Supply is stacked above the axis, and charging and export below it.

import { box, grid, label, legendKey, outline, paint, pile, scale, swatch, widestTick } from "./axes.js";
import { byId, colour, show, svg } from "./dom.js";
import { amount, clock, dayAndClock, MINUTE_MS, minuteOfDay, percent } from "./format.js";
import { kindLabel } from "./labels.js";
import { offerValues } from "./readout.js";
import { DAY_MS, forecastAhead, rowsAhead, rowsPast, unbrokenRuns } from "./timeline.js";
import { t } from "./words.js";

const [HEIGHT, TOP, BOTTOM, RIGHT] = [260, 22, 22, 42];
const NARROW = 520;
const LAYERS = ["renewable", "generator", "grid", "battery", "withheld"];
const NOISE_KW = 1e-3;
const BAND_OPACITY = 0.16;
const DASHED = { "stroke-dasharray": "4 3" };

const piled = (row) => pile(LAYERS.map((kind) => row[kind]));

function frameFor(rows, forecast, now, width) {
  const ends = [...rows.flatMap(piled).flat(), ...rows.map((row) => row.load ?? 0)];
  const above = Math.max(0, ...ends, ...forecast.map((point) => point.load_kw[2]));
  const axis = scale(-Math.min(0, ...ends), above, TOP, HEIGHT - BOTTOM);
  const [left, right] = [widestTick(axis), width - RIGHT];
  const x = (time) => left + (right - left) * Math.min(Math.max((time - now) / (2 * DAY_MS) + 0.5, 0), 1);
  const chargeY = (soc) => axis.bottom - soc * (axis.bottom - axis.top);
  return { axis, left, right, x, y: axis.y, chargeY, now, width };
}

function timeAxis({ x, now, width }) {
  // Some zones are a quarter of an hour off the hour.
  const quarterMs = 15 * MINUTE_MS;
  const everyMinutes = 60 * (width < NARROW ? 12 : 6);
  const first = Math.ceil((now - DAY_MS) / quarterMs) * quarterMs;
  const quarters = Array.from({ length: (2 * DAY_MS) / quarterMs }, (_, index) => first + index * quarterMs);
  const marked = quarters.filter((time) => minuteOfDay(time) % everyMinutes === 0);
  return marked.map((time) => label(x(time), HEIGHT - 5, clock(time)));
}

function stacks({ x, y }, rows, opacity) {
  const piles = rows.map(piled);
  return LAYERS.map((kind, level) => {
    const boxOf = (row, index) => (row[kind] ? box(x(row.from), x(row.to), ...piles[index][level].map(y)) : "");
    return svg("path", { d: rows.map(boxOf).join(""), fill: paint(kind), opacity });
  });
}

function line(runs, kind, more) {
  const stroke = { stroke: colour(kind), "stroke-width": kind === "soc" ? 2.2 : 1.6, "stroke-linejoin": "round" };
  return svg("path", { d: runs.map(outline).join(""), fill: "none", ...stroke, ...more });
}

function forecastBands({ x, y, axis }, forecast) {
  const edge = (key, index) => forecast.map((point) => [x(point.at), Math.max(y(point[key][index]), axis.top)]);
  const band = (key) => outline([...edge(key, 2), ...edge(key, 0).reverse()]);
  const renewable = { fill: colour("renewable"), "fill-opacity": 0.14, stroke: colour("renewable") };
  return [
    svg("path", { d: band("load_kw"), fill: colour("load"), opacity: BAND_OPACITY }),
    svg("path", { d: band("renewable_kw"), ...renewable, "stroke-opacity": 0.6 }),
    line([edge("load_kw", 1)], "load", DASHED),
  ];
}

function loadLine({ x, y }, past) {
  const steps = (run) => run.flatMap((row) => [[x(row.from), y(row.load)], [x(row.to), y(row.load)]]);
  return line(unbrokenRuns(past, "load").map(steps), "load");
}

function chargeLines({ x, chargeY, right, now }, past, ahead, soc) {
  const points = (run) => run.map((row) => [x(row.to), chargeY(row.soc)]);
  const planned = [{ to: now, soc }, ...ahead].filter((row) => row.soc != null);
  return [
    [0, 0.5, 1].map((share) => label(right + 5, chargeY(share) + 4, percent(share), "start")),
    line(unbrokenRuns(past, "soc").map(points), "soc"),
    line([points(planned)], "soc", DASHED),
  ];
}

function values(row, kinds, hasBattery) {
  const time = dayAndClock(row.from);
  const lines = [
    [swatch("load", { thin: true }), kindLabel("load"), amount(row.load, "kW")],
    ...kinds.map((kind) => [swatch(kind), kindLabel(kind), amount(row[kind], "kW")]),
    hasBattery && [swatch("soc", { thin: true }), t("State of charge"), percent(row.soc)],
  ];
  return { title: row.isPlanned ? t("Planned for {time}", { time }) : time, lines };
}

export function drawChart(status, history, plan) {
  const [now, width] = [Date.parse(status.time), byId("chart").clientWidth];
  if (!width) return;
  const [past, ahead, forecast] = [rowsPast(history, status), rowsAhead(plan, now), forecastAhead(plan, now)];
  const rows = [...past, ...ahead];
  const frame = frameFor(rows, forecast, now, width);
  const hasBattery = status.batteries.length > 0;
  const nowX = frame.x(now);
  byId("chart-drawing").setAttribute("viewBox", `0 0 ${width} ${HEIGHT}`);
  show(
    "chart-drawing",
    grid(frame.axis, frame.left, frame.right, "kW"),
    [stacks(frame, past, 0.9), stacks(frame, ahead, 0.4), forecastBands(frame, forecast), loadLine(frame, past)],
    hasBattery && chargeLines(frame, past, ahead, status.soc),
    svg("line", { x1: nowX, x2: nowX, y1: TOP - 4, y2: HEIGHT - BOTTOM, stroke: colour("ink") }),
    label(nowX, TOP - 9, t("Now")),
    timeAxis(frame),
  );
  const kinds = LAYERS.filter((kind) => rows.some((row) => Math.abs(row[kind]) > NOISE_KW));
  show(
    "chart-legend",
    kinds.map((kind) => legendKey(swatch(kind), kindLabel(kind))),
    legendKey(swatch("load", { thin: true }), kindLabel("load")),
    hasBattery && legendKey(swatch("soc", { thin: true }), t("State of charge")),
    forecast.length && legendKey(swatch("load", { opacity: BAND_OPACITY }), t("Forecast, four times in five")),
  );
  const column = (row) => ({
    from: frame.x(row.from),
    to: frame.x(row.to),
    time: row.from,
    read: () => values(row, kinds, hasBattery),
  });
  offerValues("chart", rows.map(column));
}
