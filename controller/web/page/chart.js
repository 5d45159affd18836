// The last day and the plan ahead. Supply is stacked above the axis, and charging and export below it.

import { byId, clock, colour, html, number, show, svg } from "./dom.js";

const HOUR = 3600e3, HEIGHT = 260, LEFT = 38, RIGHT = 36, TOP = 16, BOTTOM = 22;
const LAYERS = { renewable: "Renewables", generator: "Generator", grid: "Grid", battery: "Battery", withheld: "Clipped" };

function rowsOf(history, plan, now) {
  const past = history.samples.filter((s) => Date.parse(s.time) > now - 24 * HOUR).map((s) => ({
    from: Date.parse(s.time), to: Math.min(Date.parse(s.time) + HOUR / 6, now), load: s.load_kw, soc: s.soc,
    renewable: s.pv_kw + s.wind_kw + s.hydro_kw, generator: s.generator_kw, grid: s.grid_kw, battery: s.battery_kw, withheld: s.withheld_kw,
  }));
  const ahead = (plan?.steps ?? []).map((s) => ({
    from: Math.max(Date.parse(s.time), now), to: Date.parse(s.time) + s.hours * HOUR, load: s.load_kw, soc: s.soc,
    renewable: s.renewable_kw, generator: s.generator_kw, grid: s.grid_kw, battery: s.battery_kw, withheld: s.clipped_kw,
  }));
  return [past, ahead.filter((row) => row.to > now && row.from < now + 24 * HOUR)];
}

function niceStep(span) {
  const power = 10 ** Math.floor(Math.log10(span / 5));
  return power * [1, 2, 5, 10].find((factor) => span / (factor * power) <= 6);
}

export function drawChart(history, plan, status) {
  const now = Date.parse(status.time), width = byId("chart").clientWidth || 600;
  const [past, ahead] = rowsOf(history, plan, now), rows = [...past, ...ahead];
  const band = (plan?.forecast ?? []).map((f) => ({ ...f, at: Date.parse(f.time) })).filter((f) => f.at >= now && f.at <= now + 24 * HOUR);
  const stacked = (row, sign) => Object.keys(LAYERS).reduce((sum, key) => sum + Math.max(sign * row[key] || 0, 0), 0);
  const high = Math.max(1e-3, ...rows.map((row) => stacked(row, 1)), ...band.map((f) => f.load_kw[2]));
  const low = Math.max(0, ...rows.map((row) => stacked(row, -1))), step = niceStep(high + low);
  const top = Math.ceil(high / step) * step, bottom = -Math.ceil(low / step) * step;
  const x = (time) => LEFT + (width - LEFT - RIGHT) * Math.min(Math.max((time - now) / (48 * HOUR) + 0.5, 0), 1);
  const y = (kw) => TOP + ((HEIGHT - TOP - BOTTOM) * (top - kw)) / (top - bottom);
  const socY = (soc) => y(bottom + soc * (top - bottom));
  const path = (points) => points.map(([px, py], index) => `${index ? "L" : "M"}${px.toFixed(1)} ${py.toFixed(1)}`).join("");
  const line = (points, kind, more) => svg("path", { d: path(points), fill: "none", stroke: colour(kind), "stroke-width": 1.6, "stroke-linejoin": "round", ...more });

  const layers = (list, opacity) => {
    const base = list.map(() => ({ 1: 0, [-1]: 0 }));
    return Object.keys(LAYERS).map((key) => svg("path", {
      fill: colour(key), opacity,
      d: list.map((row, index) => {
        const sign = Math.sign(row[key] || 0), from = base[index][sign];
        if (!sign) return "";
        base[index][sign] += row[key];
        return `${path([[x(row.from), y(from)], [x(row.to), y(from)], [x(row.to), y(from + row[key])], [x(row.from), y(from + row[key])]])}Z`;
      }).join(""),
    }));
  };
  const steps = (list) => list.filter((row) => row.load != null).flatMap((row) => [[x(row.from), y(row.load)], [x(row.to), y(row.load)]]);
  const charge = (list) => list.filter((row) => row.soc != null).map((row) => [x(row.to), socY(row.soc)]);
  const range = (key) => `${path([...band.map((f) => [x(f.at), y(Math.min(f[key][2], top))]), ...band.map((f) => [x(f.at), y(f[key][0])]).reverse()])}`;

  const axes = [];
  for (let kw = bottom; kw <= top + step / 2; kw += step) {
    axes.push(svg("line", { x1: LEFT, x2: width - RIGHT, y1: y(kw), y2: y(kw), stroke: Math.abs(kw) < step / 2 ? "var(--soft)" : "var(--line)" }),
      svg("text", { x: LEFT - 6, y: y(kw) + 4, "text-anchor": "end" }, number(kw, step < 1 ? 1 : 0)));
  }
  for (let time = Math.ceil((now - 24 * HOUR) / (HOUR / 4)) * (HOUR / 4); time < now + 24 * HOUR; time += HOUR / 4) {
    const label = clock(time, status.timezone);
    if (label.endsWith(":00") && parseInt(label) % (width < 520 ? 12 : 6) === 0) axes.push(svg("text", { x: x(time), y: HEIGHT - 5, "text-anchor": "middle" }, label));
  }
  const hasCharge = status.soc != null;
  if (hasCharge) axes.push(...[0, 0.5, 1].map((soc) => svg("text", { x: width - RIGHT + 5, y: socY(soc) + 4 }, `${soc * 100}%`)));

  byId("chart").setAttribute("viewBox", `0 0 ${width} ${HEIGHT}`);
  show("chart", [
    axes, layers(past, 0.9), layers(ahead, 0.4),
    svg("path", { d: range("load_kw"), fill: colour("load"), opacity: 0.16 }),
    svg("path", { d: range("renewable_kw"), fill: colour("renewable"), "fill-opacity": 0.14, stroke: colour("renewable"), "stroke-opacity": 0.6 }),
    line(steps(past), "load"), line(band.map((f) => [x(f.at), y(f.load_kw[1])]), "load", { "stroke-dasharray": "4 3" }),
    line(charge(past), "soc", { "stroke-width": 2.2 }),
    line(hasCharge ? [[x(now), socY(status.soc)], ...charge(ahead)] : [], "soc", { "stroke-width": 2.2, "stroke-dasharray": "4 3" }),
    svg("line", { x1: x(now), x2: x(now), y1: TOP - 2, y2: HEIGHT - BOTTOM, stroke: "var(--ink)" }),
    svg("text", { x: x(now), y: 10, "text-anchor": "middle" }, "now"), svg("text", { x: 2, y: 8 }, "kW"),
  ]);
  const used = Object.entries(LAYERS).filter(([key]) => rows.some((row) => Math.abs(row[key]) > 1e-3));
  const key = (kind, name, style) => html("li", {}, html("i", { style: { background: colour(kind), ...style } }), name);
  const thin = { height: "3px", verticalAlign: "middle" };
  show("legend", [used.map(([kind, name]) => key(kind, name)), key("load", "Load", thin), hasCharge && key("soc", "Charge", thin), key("load", "80 % forecast bands", { opacity: 0.16 })]);
}
