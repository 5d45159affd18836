// Downloads a backup or a support bundle, and restores a backup. All need the token, which a plain link cannot carry.

import { forgetAnswers, withToken } from "./api.js";
import { byId, html, show } from "./dom.js";
import { toast, toastDone, toastFailure } from "./toast.js";
import { t } from "./words.js";

// Years of store, over a village's Wi-Fi.
const TRANSFER_MS = 30 * 60e3;
const SAVING_MS = 60e3;

async function whileBusy(work) {
  byId("upkeep").disabled = true;
  toast([t("Working. This can take a few minutes.")], { stays: true });
  try {
    await work();
  } catch (error) {
    toastFailure(error);
  } finally {
    byId("upkeep").disabled = false;
  }
}

async function download(path) {
  const read = async (reply) => [await reply.blob(), reply.headers.get("Content-Disposition")];
  const [file, disposition] = await withToken(path, { read, waitMs: TRANSFER_MS });
  const name = /filename="?([^";]+)/.exec(disposition ?? "")?.[1] ?? `gridkeeper-${path}`;
  const url = URL.createObjectURL(file);
  html("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), SAVING_MS);
  toast([t("Downloaded: {name}", { name })]);
}

async function restore(file) {
  const answer = await withToken("restore", { method: "POST", body: file, waitMs: TRANSFER_MS });
  forgetAnswers();
  toastDone(answer);
}

export function listenForUpkeep() {
  for (const path of ["backup", "support"]) {
    byId(path).addEventListener("click", () => whileBusy(() => download(path)));
  }
  const chooser = byId("restore-file");
  let chosen;
  byId("restore").addEventListener("click", () => chooser.click());
  chooser.addEventListener("change", () => {
    [chosen] = chooser.files;
    // Or choosing the same file again would be no change.
    chooser.value = "";
    if (!chosen) return;
    show("restore-question", t("Restore {name}?", { name: chosen.name }));
    byId("restore-dialog").showModal();
  });
  byId("restore-form").addEventListener("submit", () => whileBusy(() => restore(chosen)));
}
