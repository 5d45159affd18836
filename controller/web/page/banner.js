// How the site is, in one glance.

import { customerLines } from "./customers.js";
import { byId, html, show } from "./dom.js";
import { number } from "./format.js";
import { modeSeverity } from "./header.js";
import { SIGNS } from "./labels.js";
import { sentence } from "./parts.js";
import { t } from "./words.js";

const verdict = (condition) =>
  ({ ok: t("All is well"), info: t("Worth a look"), warning: t("Needs attention"), critical: t("Act now") })[condition];

export function drawBanner(status) {
  const { condition, alarms } = status;
  byId("banner").className = `wide ${condition}`;
  show("verdict", html("span", { class: "sign", "aria-hidden": "true" }, SIGNS[condition]), verdict(condition));
  show("requests", status.requests.map((request) => html("li", {}, sentence(request.reason))));
  show("reason", sentence(status.reason));
  const facts = [
    status.mode === "safe" && t("Go and look at the plant."),
    ...customerLines(status),
    alarms.length && t("Alarms standing: {count}", { count: number(alarms.length, 0) }),
    status.dry_run && t("This is a dry run: nothing is sent to the plant."),
  ];
  show("facts", facts.filter(Boolean).map((fact) => html("li", {}, sentence(fact))));
  show("mode-reason", modeSeverity(status) && status.mode_reason !== status.reason && sentence(status.mode_reason));
}
