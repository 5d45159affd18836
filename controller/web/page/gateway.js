// The view of the gateway: its devices, and what it has measured of the plant.

import { html, reveal, show } from "./dom.js";
import { number } from "./format.js";
import { cells, row } from "./parts.js";
import { t } from "./words.js";

function devicePill({ fault, heard }) {
  if (!heard) return html("span", { class: "pill critical" }, t("Not heard"));
  if (fault) return html("span", { class: "pill warning" }, t("Fault"));
  return html("span", { class: "pill ok" }, t("Answering"));
}

function deviceRow(device) {
  const errors = device.errors && t("Errors: {count}", { count: number(device.errors, 0) });
  return row(device.name, [device.fault, errors], devicePill(device));
}

const figureLabel = ({ key, label }) =>
  ({
    capacity_kwh: t("Capacity, kWh"),
    round_trip: t("Round trip efficiency"),
    fuel_l_per_hour: t("Litres an hour"),
    fuel_l_per_kwh: t("Litres a kWh"),
  })[key] ?? label;

function figureRows(figure, index, figures) {
  const text = (value) => number(value, figure.digits);
  const measured = figure.measured == null ? t("Not yet") : `${text(figure.measured)} ±\u00a0${text(figure.within)}`;
  const isFirstOfAsset = figure.asset !== figures[index - 1]?.asset;
  return [
    isFirstOfAsset && cells("th", [figure.asset, t("Site file"), t("Measured"), t("In use")]),
    cells("td", [figureLabel(figure), text(figure.nameplate), measured, text(figure.in_use)]),
  ];
}

export function drawGateway(status) {
  show("devices", status.devices.map(deviceRow));
  reveal("learnt-card", status.learnt.length);
  show("learnt", status.learnt.map(figureRows));
  for (const id of ["token-card", "upkeep"]) reveal(id, status.actions_enabled);
  reveal("upkeep-off", !status.actions_enabled);
}
