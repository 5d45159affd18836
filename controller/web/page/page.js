// Polls the daemon, and has the view that is open draw itself.

import { listenForActions } from "./actions.js";
import { get, NoAnswer, Refusal } from "./api.js";
import { keepRefreshing, refreshNow } from "./beat.js";
import { drawCustomers, listenToCustomers } from "./customers.js";
import { byId, reveal, show } from "./dom.js";
import { useTimeZone } from "./format.js";
import { drawGateway } from "./gateway.js";
import { drawHeader } from "./header.js";
import { drawHistory, listenToHistory } from "./history.js";
import { drawNow } from "./now.js";
import { place } from "./place.js";
import { noteCycle, watchForStaleness } from "./staleness.js";
import { listenToToast } from "./toast.js";
import { listenForToken } from "./token.js";
import { listenForUpkeep } from "./upkeep.js";
import { chooseLanguage, language, speak, t, takeLanguageFromLink, wantedLanguage } from "./words.js";

const VIEWS = { now: drawNow, history: drawHistory, customers: drawCustomers, gateway: drawGateway };

let status = null;

function openView() {
  const asked = place().view;
  const exists = Object.hasOwn(VIEWS, asked) && (asked !== "customers" || status?.customers?.count);
  const view = exists ? asked : "now";
  for (const name of Object.keys(VIEWS)) {
    reveal(`${name}-view`, name === view && status?.cycle);
    byId(`${name}-link`).ariaCurrent = name === view ? "page" : null;
  }
  reveal("waiting", !status?.cycle);
  return view;
}

async function settleLanguage() {
  const wanted = wantedLanguage(status?.language);
  if (wanted !== language) speak(wanted, await get("words", { lang: wanted }));
  byId("language").value = language;
  byId("report-link").href = `report?lang=${language}`;
  reveal("translated", language !== "en");
}

async function refresh() {
  await settleLanguage();
  status = await get("status");
  // The site's own language is known only now.
  if (wantedLanguage(status.language) !== language) return refreshNow();
  noteCycle(status.cycle);
  useTimeZone(status.timezone ?? "UTC");
  drawHeader(status);
  const view = openView();
  if (status.cycle) await VIEWS[view](status);
}

async function refreshOrSayWhyNot() {
  try {
    await refresh();
    reveal("problem", false);
  } catch (error) {
    if (!(error instanceof Refusal || error instanceof NoAnswer)) throw error;
    const why = error instanceof Refusal ? error.message : t("the controller does not answer");
    show("problem", t("This view could not be brought up to date: {why}", { why }));
    reveal("problem", true);
  }
}

takeLanguageFromLink();
listenForToken();
listenForActions();
listenToToast();
listenToHistory();
listenToCustomers();
listenForUpkeep();
byId("language").addEventListener("change", (event) => {
  chooseLanguage(event.target.value);
  refreshNow();
});
addEventListener("hashchange", () => {
  openView();
  refreshNow();
});
addEventListener("resize", refreshNow);
watchForStaleness();
keepRefreshing(refreshOrSayWhyNot);
