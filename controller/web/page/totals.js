// Names the figures in the totals of a period, and picks those that mean something at this site.

import { amount, number } from "./format.js";
import { kindLabel } from "./labels.js";
import { t } from "./words.js";

// Supply is stacked above the axis. What goes elsewhere than to the load has `sign` -1, and hangs below it.
export const energyLayers = () => [
  { key: "pv_kwh", kind: "pv", label: kindLabel("pv") },
  { key: "wind_kwh", kind: "wind", label: kindLabel("wind") },
  { key: "hydro_kwh", kind: "hydro", label: kindLabel("hydro") },
  { key: "generator_kwh", kind: "generator", label: kindLabel("generator") },
  { key: "import_kwh", kind: "grid", label: t("From the grid") },
  { key: "received_kwh", kind: "neighbours", label: t("From neighbours") },
  { key: "discharge_kwh", kind: "battery", label: t("From the battery") },
  { key: "withheld_kwh", kind: "withheld", label: kindLabel("withheld") },
  { key: "charge_kwh", kind: "battery", label: t("Into the battery"), sign: -1 },
  { key: "export_kwh", kind: "grid", label: t("To the grid"), sign: -1 },
  { key: "sent_kwh", kind: "neighbours", label: t("To neighbours"), sign: -1 },
];

// Hours in which no instrument spoke are on record, but their zeros are not readings.
export const isKnown = (totals) => totals.recorded_hours > totals.blind_hours;

const NOISE_HOURS = 0.05;

// How far the figures can be trusted. Each is a label and its value.
export const coverage = (totals) =>
  [
    [t("Hours on record"), number(totals.recorded_hours)],
    totals.blind_hours >= NOISE_HOURS && [t("Hours with no readings"), number(totals.blind_hours)],
    totals.estimated_hours >= NOISE_HOURS && [t("Hours estimated afterwards"), number(totals.estimated_hours)],
  ].filter(Boolean);

// A period may be from before an engine was taken out of the site file.
export const burnsFuel = (status, totals) => status.generators.length > 0 || totals.fuel_l > 0;

// A label and its value, unless there is known to have been none. An imported log may give only a least value.
export function blackout({ dark_minutes: minutes, unsure_hours: unsure }) {
  const atLeast = unsure > 0 && minutes !== null ? "≥\u00a0" : "";
  return (unsure > 0 || minutes >= 0.5) && [t("Minutes of blackout"), atLeast + number(minutes, 0)];
}

// Each is a label and its value.
export function mainTiles(status, totals) {
  const burns = burnsFuel(status, totals);
  return [
    [t("Energy served"), amount(totals.served_kwh, "kWh")],
    "grid" in status.power_kw && [t("From the grid"), amount(totals.import_kwh, "kWh")],
    burns && [t("Fuel burnt"), amount(totals.fuel_l, "L")],
    burns && [t("Engine hours"), number(totals.generator_hours)],
    burns && [t("Engine starts"), number(totals.starts, 0)],
    blackout(totals),
  ].filter(Boolean);
}
