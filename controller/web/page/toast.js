// Says what came of a request. A refusal or a caveat stays until it is closed, since it has to be read.

import { NoAnswer, Refusal } from "./api.js";
import { byId, html, reveal, show } from "./dom.js";
import { sentence } from "./parts.js";
import { askForToken } from "./token.js";
import { t } from "./words.js";

const SHOWN_MS = 8000;
const UNAUTHORIZED = 401;

let timer;

export function toast(lines, { stays = false } = {}) {
  show("toast-text", lines.filter(Boolean).map((line) => html("p", {}, sentence(line))));
  reveal("toast", true);
  clearTimeout(timer);
  if (!stays) timer = setTimeout(() => reveal("toast", false), SHOWN_MS);
}

export function toastDone(answer) {
  const unstored = answer.stored === false && t("It could not be stored, and will not survive a restart.");
  toast([answer.done, answer.note, unstored], { stays: answer.note || unstored });
}

export function toastFailure(error) {
  if (error instanceof NoAnswer) {
    return toast([t("No answer from the controller. Check whether it was done.")], { stays: true });
  }
  if (!(error instanceof Refusal)) throw error;
  const needsToken = error.status === UNAUTHORIZED;
  const remedy = needsToken && t("Enter the token, then try again.");
  toast([t("Refused: {why}", { why: error.message }), remedy], { stays: true });
  if (needsToken) askForToken();
}

export function listenToToast() {
  byId("toast-close").addEventListener("click", () => reveal("toast", false));
}
