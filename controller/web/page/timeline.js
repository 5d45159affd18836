// Puts the last day's samples and the plan's steps into rows of one shape, for the live chart. Powers are in kW.

import { HOUR_MS, MINUTE_MS } from "./format.js";

export const DAY_MS = 24 * HOUR_MS;
const SAMPLE_MS = 10 * MINUTE_MS;

function renewableKw(sample, status) {
  const each = ["pv", "wind", "hydro"].filter((kind) => kind in status.power_kw).map((kind) => sample[`${kind}_kw`]);
  const known = each.filter((kw) => kw != null);
  return known.length ? known.reduce((sum, kw) => sum + kw) : null;
}

export function rowsPast(history, status) {
  const now = Date.parse(status.time);
  const rows = history.samples.map((sample) => ({
    from: Date.parse(sample.time),
    to: Math.min(Date.parse(sample.time) + SAMPLE_MS, now),
    load: sample.load_kw,
    soc: sample.soc,
    renewable: renewableKw(sample, status),
    generator: sample.generator_kw,
    grid: sample.grid_kw,
    battery: sample.battery_kw,
    withheld: sample.withheld_kw,
  }));
  return rows.filter((row) => row.from > now - DAY_MS && row.from < now);
}

export function rowsAhead(plan, now) {
  const rows = (plan?.steps ?? []).map((step) => ({
    isPlanned: true,
    from: Math.max(Date.parse(step.time), now),
    to: Date.parse(step.time) + step.hours * HOUR_MS,
    load: step.load_kw,
    soc: step.soc,
    renewable: step.renewable_kw,
    generator: step.generator_kw,
    grid: step.grid_kw,
    battery: step.battery_kw,
    withheld: step.clipped_kw,
  }));
  return rows.filter((row) => row.to > now && row.from < now + DAY_MS);
}

// Each power is [low, likely, high].
export function forecastAhead(plan, now) {
  const points = (plan?.forecast ?? []).map((point) => ({ ...point, at: Date.parse(point.time) }));
  return points.filter(({ at }) => at >= now && at <= now + DAY_MS);
}

// A line must not bridge a time of which nothing is known.
export function unbrokenRuns(rows, key) {
  const runs = [];
  for (const row of rows.filter((each) => each[key] != null)) {
    if (runs.at(-1)?.at(-1).to === row.from) runs.at(-1).push(row);
    else runs.push([row]);
  }
  return runs;
}
