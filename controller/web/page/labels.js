// Plain words for the API's codes. A code that the page does not know is shown as it is.

import { t } from "./words.js";

export const modeLabel = (mode) =>
  ({
    "grid-tied": t("On the grid"),
    islanded: t("Off the grid"),
    degraded: t("Some readings are lost"),
    safe: t("Running blind"),
    "black-start": t("Restarting after a blackout"),
    starting: t("Starting up"),
  })[mode] ?? mode;

export const strategyLabels = () => ({
  empc: t("Planning ahead"),
  "load-following": t("Load following"),
  "cycle-charging": t("Cycle charging"),
  priority: t("Fixed order of sources"),
  "day-ahead": t("Daily schedule"),
  receding: t("Hourly revised schedule"),
});
export const strategyLabel = (strategy) => strategyLabels()[strategy] ?? strategy;

export const severityLabel = (severity) =>
  ({ critical: t("Critical"), warning: t("Warning"), info: t("Notice") })[severity] ?? severity;

// Each has a shape of its own, so that colour is never the only sign.
export const SIGNS = { ok: "✓", info: "i", warning: "!", critical: "✕" };

export const kindLabel = (kind) =>
  ({
    pv: t("Solar"),
    wind: t("Wind"),
    hydro: t("Hydro"),
    renewable: t("Renewables"),
    generator: t("Generator"),
    battery: t("Battery"),
    grid: t("Grid"),
    load: t("Load"),
    deferred: t("Flexible loads"),
    neighbours: t("Neighbours"),
    withheld: t("Clipped or cut"),
  })[kind] ?? kind;
