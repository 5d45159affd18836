// Today's totals, the saving, and the month's bill.

import { html, reveal, show } from "./dom.js";
import { amount, dayAndClock, fullDate, HOUR_MS, number } from "./format.js";
import { big, cells, row, tile } from "./parts.js";
import { coverage, isKnown, mainTiles } from "./totals.js";
import { t } from "./words.js";

const RECENT_MS = 7 * 24 * HOUR_MS;

export function drawToday(status) {
  const { today } = status;
  reveal("no-today", !isKnown(today));
  show("today", isKnown(today) && mainTiles(status, today).map(([label, value]) => tile(label, value)));
  const note = ([label, value]) => html("li", {}, t("{label}: {value}", { label, value }));
  show("today-coverage", isKnown(today) && coverage(today).map(note));
}

export function drawSaving(status) {
  const { saving, currency } = status;
  if (!reveal("saving-card", saving)) return;
  const isRecent = Date.parse(status.time) - Date.parse(saving.since) < RECENT_MS;
  const since = isRecent ? dayAndClock(saving.since) : fullDate(saving.since);
  const ownRule = saving.against === "own-rule";
  show(
    "saving-basis",
    ownRule
      ? t("Since {since}, against the site's own start rule, simulated on the same load and weather.", { since })
      : t("Since {since}, against load following, simulated on the same load and weather.", { since }),
  );
  const burns = status.generators.length > 0;
  const line = (label, litres, cost) => cells("td", [label, ...(burns ? [number(litres, 1)] : []), number(cost, 2)]);
  const kwh = number(Math.abs(saving.stored_kwh));
  const stored =
    saving.stored_kwh < 0 ? t("{kwh} kWh less in the battery", { kwh }) : t("{kwh} kWh more in the battery", { kwh });
  show(
    "saving",
    cells("th", ["", ...(burns ? [t("Fuel, L")] : []), currency]),
    line(ownRule ? t("The site's own rule") : t("Load following"), saving.baseline_fuel_l, saving.baseline_cost),
    line(t("Really used"), saving.fuel_l, saving.cost),
    status.batteries.length && line(stored, saving.stored_l, saving.stored_cost),
    line(t("Saved"), saving.saved_l, saving.saved_cost),
  );
}

export function drawBill({ bill, currency }) {
  if (!reveal("bill-card", bill)) return;
  const peakRow = ({ name, cost, peak_kw: kw }) => {
    const title = name === "any time" ? t("Peak at any time") : t("Peak: {name}", { name });
    return row(title, amount(cost, currency, 2), big(amount(kw, "kW")));
  };
  show("bill", row(t("From the grid"), null, big(amount(bill.import_kwh, "kWh", 0))), bill.peaks.map(peakRow));
}
