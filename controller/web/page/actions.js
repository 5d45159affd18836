// Sends operators' actions, from buttons with `data-send` and forms with `data-action`.

import { forgetAnswers, withToken } from "./api.js";
import { refreshNow } from "./beat.js";
import { toastDone, toastFailure } from "./toast.js";

async function send(action) {
  await withToken("actions", { method: "POST", body: JSON.stringify(action) }).then(toastDone, toastFailure);
  forgetAnswers();
  refreshNow();
}

export function listenForActions() {
  document.addEventListener("click", ({ target }) => {
    if (target.dataset?.send) send(JSON.parse(target.dataset.send));
    if (target.matches("[data-close]")) target.closest("dialog").close();
  });
  document.addEventListener("submit", (event) => {
    const form = event.target;
    event.preventDefault();
    form.closest("dialog")?.close();
    if (form.dataset.action) send({ action: form.dataset.action, ...Object.fromEntries(new FormData(form)) });
  });
}
