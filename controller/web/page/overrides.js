// The overrides in force, and the forms for those actions that can apply at this site.

import { html, reveal, show } from "./dom.js";
import { dayAndClock, lasting, number } from "./format.js";
import { strategyLabel, strategyLabels } from "./labels.js";
import { actionButton, row } from "./parts.js";
import { t } from "./words.js";

const LENGTHS_MINUTES = [60, 360, 1440, 4320, 10080];
const USUAL_MINUTES = 1440;

export const lengthOptions = () =>
  LENGTHS_MINUTES.map((minutes) =>
    html("option", { value: minutes, selected: minutes === USUAL_MINUTES && "" }, lasting(60 * minutes)),
  );

function describe({ kind, target: name, kwh, period }) {
  const texts = {
    start: () => t("{name} is asked to run", { name }),
    stop: () => t("{name} is asked to stay off", { name }),
    reserve: () => t("A reserve of {kwh} kWh is held", { kwh: number(kwh) }),
    strategy: () => t("Strategy: {strategy}", { strategy: strategyLabel(name) }),
    exempt: () => t("{name} is exempt from clipping and cuts", { name }),
    outage: () => t("Outage from {start} to {end}", { start: dayAndClock(period[0]), end: dayAndClock(period[1]) }),
  };
  return texts[kind]?.() ?? `${kind} ${name}`;
}

function overrideRow(override, mayAct) {
  const { kind, id } = override;
  const left = kind !== "outage" && t("Time left: {time}", { time: lasting(override.left_s) });
  return row(describe(override), left, mayAct && actionButton(t("Cancel"), { action: "cancel", kind, id }));
}

export function drawOverrides(status) {
  show("overrides", status.overrides.map((override) => overrideRow(override, status.actions_enabled)));
  reveal("actions", status.actions_enabled);
  reveal("actions-off", !status.actions_enabled);
  reveal("reserve-form", status.batteries.length);
  reveal("outage-form", "grid" in status.power_kw);
  reveal("delivery-form", status.tanks.length);
  show("tank-choice", status.tanks.map(({ name }) => html("option", { value: name }, name)));
  show("strategy-choice", Object.entries(strategyLabels()).map(([value, label]) => html("option", { value }, label)));
  show("reserve-length", lengthOptions());
  show("strategy-length", lengthOptions());
}
