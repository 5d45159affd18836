// The bus, with sources on its left and the battery, the grid and the load on its right.

import { byId, colour, number, show, svg } from "./dom.js";

const NAMES = { pv: "Solar", wind: "Wind", hydro: "Hydro", generator: "Generator", battery: "Battery", grid: "Grid", load: "Load", deferred: "Deferrable", neighbours: "Neighbours" };
const WIDTH = 300, HEIGHT = 250, BOX = 88;

export function drawFlows(power) {
  const kinds = Object.keys(power);
  const right = ["grid", "neighbours", "battery", "deferred", "load"].filter((kind) => kinds.includes(kind));
  const left = kinds.filter((kind) => !right.includes(kind));
  const largest = Math.max(...Object.values(power).map((kw) => Math.abs(kw ?? 0)), 0.01);
  const side = (list, x) => list.map((kind, index) => {
    const y = (HEIGHT * (index + 0.5)) / list.length, kw = power[kind];
    const edge = x ? x : BOX, feeds = !["load", "deferred"].includes(kind) && kw > 0;
    const [x1, x2] = feeds ? [edge, WIDTH / 2] : [WIDTH / 2, edge];
    const flowing = Math.abs(kw ?? 0) > 0.005 * largest;
    const word = { battery: ["discharging", "charging"], grid: ["import", "export"] }[kind]?.[Number(kw < 0)];
    return svg("g", {},
      svg("line", { x1, x2, y1: y, y2: y, stroke: "var(--line)", "stroke-width": 2 }),
      svg("line", { x1, x2, y1: y, y2: y, class: "moving", stroke: colour(kind), "stroke-width": flowing ? Math.round(3 + (4 * Math.abs(kw)) / largest) : 0 }),
      svg("rect", { x: x + 1, y: y - 25, width: BOX - 2, height: 50, rx: 10, fill: "var(--card)", stroke: flowing ? colour(kind) : "var(--line)", "stroke-width": 2 }),
      svg("text", { x: x + BOX / 2, y: y - 6, "text-anchor": "middle" }, flowing && word && kind === "battery" ? word[0].toUpperCase() + word.slice(1) : `${NAMES[kind]} ${flowing && word ? word : ""}`),
      svg("text", { x: x + BOX / 2, y: y + 13, "text-anchor": "middle", class: "value" }, `${number(kw == null ? kw : Math.abs(kw))} kW`));
  });
  byId("flows").setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);
  const bus = svg("rect", { x: WIDTH / 2 - 3, y: 10, width: 6, height: HEIGHT - 20, rx: 3, fill: "var(--soft)" });
  show("flows", [side(left, 0), side(right, WIDTH - BOX), bus]);
}
