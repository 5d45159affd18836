// The view of energy and fuel by day, week, month and year.

import { address, getEvery } from "./api.js";
import { drawBars, markOf } from "./bars.js";
import { byId, html, reveal, show } from "./dom.js";
import { amount, calendar, number } from "./format.js";
import { row, tile } from "./parts.js";
import { go, place } from "./place.js";
import { blackout, burnsFuel, coverage, energyLayers, isKnown, mainTiles } from "./totals.js";
import { t } from "./words.js";

const ENERGY_EVERY_MS = 10e3;
const NOISE_KWH = 0.05;
const DATE = { day: "numeric", month: "short", year: "numeric" };

const PERIODS = {
  day: ({ from }) => calendar(from, { weekday: "long", day: "numeric", month: "long", year: "numeric" }),
  week: ({ from, to }) => `${calendar(from, { day: "numeric", month: "short" })} – ${calendar(to, DATE)}`,
  month: ({ from }) => calendar(from, { month: "long", year: "numeric" }),
  year: ({ from }) => calendar(from, { year: "numeric" }),
};

function asked() {
  const { span, date } = place();
  return { span: Object.hasOwn(PERIODS, span) ? span : "day", date };
}

const goTo = (change) => go({ view: "history", ...asked(), ...change });

function drawChoosers(status, query, energy) {
  for (const button of byId("spans").children) button.ariaPressed = String(button.value === energy.span);
  for (const way of ["previous", "next"]) {
    Object.assign(byId(way), { value: energy[way] ?? "", disabled: !energy[way] });
  }
  const chooser = byId("date");
  // Setting either of these would undo a date that is half typed.
  const isTyping = document.activeElement === chooser;
  if (!isTyping) Object.assign(chooser, { value: query.date ?? status.date, max: status.date });
  show("period", PERIODS[energy.span](energy));
  byId("csv").href = address("energy.csv", { span: energy.span, date: energy.from });
}

function drawTotals(status, { totals, currency }, layers) {
  const recorded = isKnown(totals);
  reveal("no-history", !recorded);
  reveal("totals-card", recorded);
  reveal("by-source-card", layers.length);
  const tiles = [
    ...mainTiles(status, totals),
    [t("Running cost"), amount(totals.cost, currency, Math.abs(totals.cost) >= 1000 ? 0 : 2)],
    ...coverage(totals),
  ];
  show("totals", tiles.map(([label, value]) => tile(label, value)));
  const total = (layer) => html("b", {}, amount(totals[layer.key], "kWh"));
  show("by-source", layers.map((layer) => row([markOf(layer), layer.label], null, total(layer))));
}

export async function drawHistory(status) {
  const query = asked();
  const energy = await getEvery(ENERGY_EVERY_MS, "energy", query);
  const layers = energyLayers().filter(({ key }) => energy.totals[key] > NOISE_KWH);
  const burns = burnsFuel(status, energy.totals);
  const panels = [{ unit: "kWh", height: 220, layers }];
  const fuel = { key: "fuel_l", kind: "fuel", label: t("Fuel burnt") };
  if (burns && energy.totals.fuel_l !== null) panels.push({ unit: "L", height: 64, layers: [fuel] });
  const moreLines = (bar) => [
    [null, t("Energy served"), amount(bar.served_kwh, "kWh")],
    burns && [null, t("Engine hours"), number(bar.generator_hours)],
    blackout(bar) && [null, ...blackout(bar)],
  ];
  drawChoosers(status, query, energy);
  drawBars("energy", energy, panels, Date.parse(status.time), moreLines);
  drawTotals(status, energy, layers);
}

export function listenToHistory() {
  for (const button of byId("spans").children) button.addEventListener("click", () => goTo({ span: button.value }));
  for (const way of ["previous", "next"]) byId(way).addEventListener("click", () => goTo({ date: byId(way).value }));
  byId("date").addEventListener("change", ({ target }) => target.validity.valid && goTo({ date: target.value }));
}
