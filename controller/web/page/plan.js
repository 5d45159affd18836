// What the plan expects: its fuel or its cost, and each run of an engine.

import { show } from "./dom.js";
import { amount, clockSeenFrom, lasting, number, percent } from "./format.js";
import { strategyLabel } from "./labels.js";
import { big, row, small } from "./parts.js";
import { t } from "./words.js";

function about(band, now) {
  const [early, time, late] = band.map((at) => clockSeenFrom(now, at));
  return early === late ? time : t("{time} (between {early} and {late})", { early, time, late });
}

function runRow({ generator: name, starts, stops, chance }, now) {
  const time = starts && about(starts, now);
  const title = starts ? t("{name} starts at {time}", { name, time }) : t("{name} is running", { name });
  const end = stops ? t("It stops at {time}", { time: about(stops, now) }) : t("It runs on past the end of the plan");
  return row(title, end, starts && small(t("Chance: {percent}", { percent: percent(chance) })));
}

function totalRow(status, plan) {
  const age = lasting((Date.parse(status.time) - Date.parse(plan.made_at)) / 1000);
  const tried = { strategy: strategyLabel(plan.strategy), count: number(plan.paths, 0), age };
  const source = plan.paths
    ? t("{strategy}, tried on {count} possible futures. Made {age} ago", tried)
    : t("{strategy}. Made {age} ago", tried);
  if (!status.generators.length) return row(t("Cost in the plan"), source, big(amount(plan.cost, status.currency, 2)));
  if (!plan.fuel_range_l) return row(t("Fuel in the plan"), source, big(amount(plan.fuel_l, "L", 0)));
  const [low, , high] = plan.fuel_range_l.map((litres) => number(litres, 0));
  const range = low === high ? `${low}\u00a0L` : `${low}–${high}\u00a0L`;
  return row(t("Fuel in the next 24 hours, four times in five"), source, big(range));
}

export function drawPlan(status, plan) {
  if (status.mode === "safe") return show("plan", row(small(t("No plan is being followed."))));
  if (!plan) return show("plan", row(small(t("No plan has been made yet."))));
  const isRunning = (name) => status.generators.some((unit) => unit.name === name && unit.heard && unit.online);
  const isPast = (times) => times && Date.parse(times.at(-1)) < Date.parse(status.time);
  // A plan can be some hours old. What it expected by now has either happened or will not.
  const stillHolds = (run) => !isPast(run.stops) && (run.starts || isRunning(run.generator));
  const coming = plan.runs.map((run) => (isPast(run.starts) ? { ...run, starts: null } : run)).filter(stillHolds);
  // An engine that was started after the plan was made has begun its next run early.
  const isNextRun = (run) => run === coming.find((other) => other.generator === run.generator);
  const runs = coming.map((run) => (isRunning(run.generator) && isNextRun(run) ? { ...run, starts: null } : run));
  show("plan", totalRow(status, plan), runs.map((run) => runRow(run, status.time)));
}
