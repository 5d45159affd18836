// The bus, with sources on its left and the battery, the grid and the load on its right.

import { colour, html, reveal, show, svg } from "./dom.js";
import { amount } from "./format.js";
import { modeSeverity } from "./header.js";
import { kindLabel } from "./labels.js";
import { small } from "./parts.js";
import { t } from "./words.js";

const RIGHT = ["grid", "neighbours", "battery", "deferred", "load"];
const CONSUMERS = ["load", "deferred"];
const NOISE_SHARE = 0.005;

function flowLabel(kind, feeds) {
  const labels = {
    battery: feeds ? t("Battery, discharging") : t("Battery, charging"),
    grid: feeds ? t("From the grid") : t("To the grid"),
    neighbours: feeds ? t("From neighbours") : t("To neighbours"),
  };
  return labels[kind] ?? kindLabel(kind);
}

function wire(kind, share, rightwards) {
  const [x1, x2] = rightwards ? ["0", "100%"] : ["100%", "0"];
  const ends = { x1, x2, y1: "50%", y2: "50%" };
  const moving = { class: "moving", stroke: colour(kind), "stroke-width": Math.round(3 + 4 * share) };
  return svg(
    "svg",
    { "aria-hidden": "true" },
    svg("line", { ...ends, stroke: colour("line"), "stroke-width": 2 }),
    share > NOISE_SHARE && svg("line", { ...ends, ...moving }),
  );
}

function branch(kind, kw, largestKw) {
  const share = Math.abs(kw ?? 0) / largestKw;
  const flowing = share > NOISE_SHARE;
  const feeds = kw > 0 && !CONSUMERS.includes(kind);
  const box = html(
    "div",
    { class: kw == null && "unknown", style: { borderColor: flowing ? colour(kind) : "" } },
    small(flowing ? flowLabel(kind, feeds) : kindLabel(kind)),
    html("b", {}, kw == null ? t("Not known") : amount(Math.abs(kw), "kW")),
  );
  return html("li", {}, box, wire(kind, share, feeds !== RIGHT.includes(kind)));
}

export function drawFlows(status) {
  const power = status.power_kw;
  const kinds = Object.keys(power);
  const largestKw = Math.max(...Object.values(power).map((kw) => Math.abs(kw ?? 0)), 0.01);
  const branches = (list) => list.map((kind) => branch(kind, power[kind], largestKw));
  show("sources", branches(kinds.filter((kind) => !RIGHT.includes(kind))));
  show("sinks", branches(RIGHT.filter((kind) => kinds.includes(kind))));
  reveal("estimates", modeSeverity(status) && kinds.some((kind) => power[kind] != null));
}
