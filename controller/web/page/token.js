// The operator's token. A link may carry it after its #, which a browser never sends to a server.

import { byId } from "./dom.js";
import { go, place } from "./place.js";
import { keptForThisTab } from "./storage.js";

export const token = () => byId("token").value.trim();

export function askForToken() {
  if (place().view === "gateway") return byId("token").focus();
  go({ view: "gateway" });
  // The field can take the focus only once its view is shown.
  addEventListener("hashchange", () => byId("token").focus(), { once: true });
}

function takeFromLink() {
  const { token: linked, ...rest } = place();
  if (linked) {
    keptForThisTab.set("token", linked);
    const others = String(new URLSearchParams(rest));
    history.replaceState(null, "", others ? `#${others}` : location.pathname);
  }
  byId("token").value = keptForThisTab.get("token") ?? "";
}

export function listenForToken() {
  takeFromLink();
  addEventListener("hashchange", takeFromLink);
  byId("token").addEventListener("input", (event) => keptForThisTab.set("token", event.target.value));
}
