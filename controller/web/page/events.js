// The latest events, newest first.

import { html, show } from "./dom.js";
import { dayAndClock } from "./format.js";
import { t } from "./words.js";

function eventItem({ time, kind, text }) {
  const said = kind === "cleared" ? t("Cleared: {what}", { what: text }) : text;
  return html("li", {}, html("time", {}, dayAndClock(time)), said);
}

export const drawEvents = (events) => show("events", events.map(eventItem).reverse());
