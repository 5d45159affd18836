// Says when the page is out of date. A daemon that answers but has stopped cycling is as stale as a silent one.

import { reveal, show } from "./dom.js";
import { number } from "./format.js";
import { t } from "./words.js";

const STALE_MS = 6000;

let lastCycle = 0;
let freshAt = performance.now();

export function noteCycle(cycle) {
  if (cycle && cycle !== lastCycle) [lastCycle, freshAt] = [cycle, performance.now()];
}

function mark() {
  const ageMs = performance.now() - freshAt;
  const stale = reveal("stale", ageMs > STALE_MS);
  document.body.classList.toggle("stale", stale);
  const seconds = number(ageMs / 1000, 0);
  show("stale", stale && t("No fresh data for {seconds} s. What you see is out of date.", { seconds }));
}

export const watchForStaleness = () => setInterval(mark, 500);
