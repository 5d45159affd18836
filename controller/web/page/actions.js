// Sends operators' actions. A link may carry the token after its #, which a browser never sends to a server.

import { byId } from "./dom.js";

let toastTimer;

function toast(text) {
  Object.assign(byId("toast"), { textContent: text, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (byId("toast").hidden = true), 6000);
}

async function send(action) {
  try {
    const headers = { Authorization: `Bearer ${byId("token").value.trim()}`, "Content-Type": "application/json" };
    const reply = await fetch("api/v1/actions", { method: "POST", headers, body: JSON.stringify(action), signal: AbortSignal.timeout(10000) });
    const answer = await reply.json();
    toast(reply.ok ? `You ${answer.done}.${answer.stored ? "" : " It could not be stored, and will not survive a restart."}` : `Refused: ${answer.error}`);
    if (reply.status === 401) {
      byId("token-form").open = true;
      byId("token").focus();
    }
  } catch {
    toast("No answer from the controller. Check whether the action was taken.");
  }
}

export function listen() {
  const linked = new URLSearchParams(location.hash.slice(1)).get("token");
  if (linked) {
    sessionStorage.token = linked;
    history.replaceState(null, "", location.pathname);
  }
  byId("token").value = sessionStorage.token ?? "";
  byId("token").addEventListener("input", (event) => (sessionStorage.token = event.target.value));
  document.addEventListener("click", (event) => event.target.dataset?.send && send(JSON.parse(event.target.dataset.send)));
  document.addEventListener("submit", (event) => {
    event.preventDefault();
    send({ action: event.target.dataset.action, ...Object.fromEntries(new FormData(event.target)) });
  });
}
