// What stands above every view: the site, its mode, its clock, and a count of alarms on the way back to them.

import { byId, reveal, show } from "./dom.js";
import { dayAndClock, number } from "./format.js";
import { modeLabel, strategyLabel } from "./labels.js";

const MODE_SEVERITIES = { degraded: "warning", safe: "critical", "black-start": "critical" };

export const modeSeverity = (status) => MODE_SEVERITIES[status.mode];

export function drawHeader(status) {
  document.title = `${status.site} · gridkeeper`;
  show("site", status.site);
  show("mode", modeLabel(status.mode));
  byId("mode").className = `pill ${modeSeverity(status) ?? ""}`;
  show("strategy", strategyLabel(status.strategy));
  reveal("dry-run", status.dry_run);
  show("clock", status.time && dayAndClock(status.time));
  reveal("customers-link", status.customers?.count);
  if (reveal("alarm-count", status.alarms?.length)) {
    show("alarm-count", number(status.alarms.length, 0));
    byId("alarm-count").className = `pill ${status.alarms[0].severity}`;
  }
}
