// The alarms that stand, worst first: how bad, what happened, what to do, and what else it has led to.

import { html, reveal, show } from "./dom.js";
import { dayAndClock, number } from "./format.js";
import { severityLabel, SIGNS } from "./labels.js";
import { actionButton, sentence, small } from "./parts.js";
import { t } from "./words.js";

function folded(effects) {
  const summary = html("summary", {}, t("Other effects of this: {count}", { count: number(effects.length, 0) }));
  return html("details", {}, summary, html("ul", {}, effects.map((effect) => html("li", {}, effect))));
}

function alarmItem(alarm, mayAct) {
  const sign = html("span", { "aria-hidden": "true" }, `${SIGNS[alarm.severity]} `);
  const acknowledging = alarm.acknowledged
    ? small(t("Acknowledged"))
    : mayAct && actionButton(t("Acknowledge"), { action: "acknowledge", alarm: alarm.key });
  const text = html(
    "div",
    {},
    html("span", { class: `pill ${alarm.severity}` }, sign, severityLabel(alarm.severity)),
    small(t("Since {time}", { time: dayAndClock(alarm.since) })),
    html("p", { class: "message" }, sentence(alarm.message)),
    alarm.advice && html("p", {}, t("What to do: {advice}", { advice: alarm.advice })),
    alarm.effects.length && folded(alarm.effects),
  );
  return html("li", { "data-key": alarm.key }, text, acknowledging);
}

export function drawAlarms(status) {
  reveal("alarms-card", status.alarms.length);
  show("alarms", status.alarms.map((alarm) => alarmItem(alarm, status.actions_enabled)));
}
