// Batteries, tanks and generators.

import { html, reveal, show } from "./dom.js";
import { amount, dated, number, percent } from "./format.js";
import { actionButton, big, byLine, gauge, row, sentence } from "./parts.js";
import { t } from "./words.js";

const MOST_DAYS = 99;

function lastFullCharge({ days_since_full: since, days_not_full: watched }) {
  if (since != null) return t("Days since a full charge: {days}", { days: number(Math.floor(since), 0) });
  if (watched < 1) return t("No full charge seen yet");
  return t("Days with no full charge seen: {days}", { days: number(Math.floor(watched), 0) });
}

function batteryRows(battery) {
  const kept = t("Kept between {low} and {high}", { low: percent(battery.soc_min), high: percent(battery.soc_max) });
  const charge = battery.soc == null ? t("Not known") : percent(battery.soc);
  const isEstimate = battery.counted && battery.soc != null;
  const share = battery.counted ? null : battery.soc;
  const readings = [
    battery.voltage_v != null && amount(battery.voltage_v, "V"),
    battery.temperature_c != null && amount(battery.temperature_c, "°C", 0),
  ];
  const measured = readings.filter(Boolean).join(" · ");
  const notes = [isEstimate && t("An estimate, not a reading"), measured, kept, lastFullCharge(battery)];
  return [row(battery.name, notes, big(isEstimate ? `≈\u00a0${charge}` : charge)), gauge(share, "battery")];
}

function daysOfFuel(days) {
  if (days == null) return t("No fuel is likely to be burnt");
  if (days > MOST_DAYS) return t("Days of fuel: over {days}", { days: number(MOST_DAYS, 0) });
  return t("Days of fuel: {days}", { days: number(days, days < 10 ? 1 : 0) });
}

function tankRows(tank, { mode, generators }) {
  // The days come from the plan, which knows nothing of a blind plant, or of a run that it did not foresee.
  const isUnforeseen = tank.days_left == null && generators.some((unit) => unit.online);
  const daysHold = mode !== "safe" && !isUnforeseen;
  const date = tank.next_delivery && dated(tank.next_delivery, { day: "numeric", month: "short" });
  const notes = [
    tank.counted && t("An estimate, not a reading"),
    daysHold && daysOfFuel(tank.days_left),
    date && t("Next delivery: {date}", { date }),
  ];
  const litres = amount(tank.level_l, "L", 0);
  const share = tank.counted ? null : tank.level_l / tank.capacity_l;
  return [row(tank.name, notes, big(tank.counted ? `≈\u00a0${litres}` : litres)), gauge(share, "fuel")];
}

export function drawStores(status) {
  const { batteries, tanks } = status;
  reveal("stores-card", batteries.length + tanks.length);
  show("stores", batteries.map(batteryRows), tanks.map((tank) => tankRows(tank, status)));
}

const startedBy = (hand) =>
  ({ "a person": t("Started by a person"), "the plant's own rule": t("Started by the plant's own rule") })[hand];

function generatorRows(unit, mayAct) {
  const delivering = unit.heard && unit.online;
  const counts = { starts: number(unit.starts, 0), hours: number(unit.run_hours) };
  const notes = [
    byLine(t("Starts: {starts}. Engine hours: {hours}", counts)),
    unit.heard ? !unit.started_by_hand && startedBy(unit.run_by) : t("It is not known whether it is running."),
    unit.started_by_hand
      ? t("A person starts and stops it, when asked.")
      : unit.heard && unit.hindrance && t("It cannot run now: {why}", { why: unit.hindrance }),
  ];
  const state = html("span", { class: unit.heard ? "state" : "state pill warning" }, sentence(unit.state));
  const buttons = [
    unit.can_start && actionButton(t("Run for an hour"), { action: "start-generator", generator: unit.name }),
    unit.can_stop && actionButton(t("Keep off for an hour"), { action: "stop-generator", generator: unit.name }),
  ];
  return [
    row(unit.name, notes, html("span", { class: "end" }, delivering && big(amount(unit.power_kw, "kW")), state)),
    mayAct && html("li", { class: "buttons" }, buttons),
  ];
}

export function drawGenerators(status) {
  reveal("generators-card", status.generators.length);
  show("generators", status.generators.map((unit) => generatorRows(unit, status.actions_enabled)));
}
