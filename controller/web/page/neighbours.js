// A cluster's lines: who is at the other end, what flows now, and what was sent and received today.

import { getEvery } from "./api.js";
import { drawBars } from "./bars.js";
import { html, reveal, show } from "./dom.js";
import { amount } from "./format.js";
import { big, row } from "./parts.js";
import { energyLayers, isKnown } from "./totals.js";
import { t } from "./words.js";

const ENERGY_EVERY_MS = 10e3;
const IDLE_KW = 0.05;

// Power into this site's bus is positive.
function direction(kw) {
  if (kw == null) return t("The line is not heard");
  if (Math.abs(kw) < IDLE_KW) return t("Nothing flows");
  return kw > 0 ? t("We receive from them") : t("We send to them");
}

function lineRow({ neighbour, page_url: url, power_kw: kw }) {
  const name = /^https?:\/\//i.test(url ?? "") ? html("a", { href: url, rel: "noreferrer" }, neighbour) : neighbour;
  return row(name, direction(kw), big(amount(kw == null ? null : Math.abs(kw), "kW")));
}

export async function drawNeighbours(status) {
  const { cluster } = status;
  if (!reveal("cluster-card", cluster)) return;
  show("sharing", cluster.following ? t("This site is sharing power.") : t("This site is running alone."));
  show("lines", cluster.lines.map(lineRow));
  const energy = await getEvery(ENERGY_EVERY_MS, "energy", { span: "day" });
  const layers = energyLayers().filter(({ kind }) => kind === "neighbours");
  drawBars("shared", energy, [{ unit: "kWh", height: 150, layers }], Date.parse(status.time));
  const { sent_kwh: sent, received_kwh: received } = energy.totals;
  const today = { sent: amount(sent, "kWh"), received: amount(received, "kWh") };
  show("shared-today", isKnown(energy.totals) && t("Today: {sent} sent, {received} received.", today));
}
