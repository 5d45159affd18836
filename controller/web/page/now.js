// The view of the plant as it is now.

import { drawBill, drawSaving, drawToday } from "./accounts.js";
import { drawAlarms } from "./alarms.js";
import { getEvery } from "./api.js";
import { drawBanner } from "./banner.js";
import { drawChart } from "./chart.js";
import { drawEvents } from "./events.js";
import { drawFlows } from "./flows.js";
import { drawNeighbours } from "./neighbours.js";
import { drawOverrides } from "./overrides.js";
import { drawPlan } from "./plan.js";
import { drawGenerators, drawStores } from "./plant.js";

const CHART_EVERY_MS = 3000;

export async function drawNow(status) {
  const fromStatus = [
    drawBanner, drawAlarms, drawFlows, drawToday, drawStores, drawGenerators, drawSaving, drawBill, drawOverrides,
  ];
  for (const draw of fromStatus) draw(status);
  const [history, plan] = await Promise.all([getEvery(CHART_EVERY_MS, "history"), getEvery(CHART_EVERY_MS, "plan")]);
  // With too little known the guard runs the plant, and a plan would promise what will not happen.
  drawChart(status, history, status.mode === "safe" ? null : plan);
  drawPlan(status, plan);
  drawEvents(history.events);
  await drawNeighbours(status);
}
